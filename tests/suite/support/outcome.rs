//! What a run of the binary left behind.

use std::io::Write;
use std::process::{Command, Output, Stdio};

pub struct Outcome {
    status: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        Self::after(command.output().unwrap())
    }

    pub fn with_input(command: &mut Command, input: impl AsRef<[u8]>) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
        Self::after(child.wait_with_output().unwrap())
    }

    fn after(finished: Output) -> Self {
        let [output, errors] =
            [finished.stdout, finished.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: finished.status.code(), output, errors }
    }

    #[track_caller]
    pub fn expect(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.output, self.errors);
        self
    }

    /// Asserts that each phrase was printed, on either stream.
    #[track_caller]
    pub fn says(&self, phrases: &[&str]) {
        let all = format!("{}{}", self.output, self.errors);
        for phrase in phrases {
            assert!(all.contains(phrase), "no {phrase:?} in:\n{all}");
        }
    }

    /// The lines of standard output that begin with `start`.
    pub fn lines(&self, start: &str) -> impl Iterator<Item = &str> {
        self.output.lines().filter(move |line| line.starts_with(start))
    }
}
