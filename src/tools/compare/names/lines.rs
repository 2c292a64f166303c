//! The lines of a text of any length, in the encodings and with the line ends that people save.

use std::io::{self, BufRead, BufReader};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub struct Lines {
    reader: Box<dyn BufRead>,
    /// How many bytes of the input an ASCII character takes.
    width: u64,
    decoded: u64,
    is_after_return: bool,
}

impl Lines {
    pub fn new(mut input: Box<dyn BufRead + Send>) -> io::Result<Self> {
        let is_utf16 = Encoding::for_bom(input.fill_buf()?).is_some_and(|(of, _)| of != UTF_8);
        let decoder = DecodeReaderBytesBuilder::new().utf8_passthru(true).build(input);
        let mut reader = Box::new(BufReader::new(decoder));
        let is_binary = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        if reader.fill_buf()?.iter().take(4).any(is_binary) {
            return Err(io::Error::other(NOT_TEXT));
        }
        Ok(Self { reader, width: 1 + u64::from(is_utf16), decoded: 0, is_after_return: false })
    }

    /// About how far into the input the last line ended.
    pub fn offset(&self) -> u64 {
        self.decoded * self.width
    }

    fn read_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            let buffer = self.reader.fill_buf()?;
            let Some(&first) = buffer.first() else {
                return Ok((!line.is_empty()).then_some(line));
            };
            if std::mem::take(&mut self.is_after_return) && first == b'\n' {
                self.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\r', b'\n', buffer);
            let length = end.unwrap_or(buffer.len());
            line.extend(&buffer[..length]);
            self.is_after_return = buffer.get(length) == Some(&b'\r');
            self.consume(length + usize::from(end.is_some()));
            if line.len() > MAX_LINE {
                return Err(io::Error::other(
                    "the line is longer than 1 MiB; the rest is not read",
                ));
            }
            if end.is_some() {
                return Ok(Some(line));
            }
        }
    }

    fn consume(&mut self, length: usize) {
        self.reader.consume(length);
        self.decoded += length as u64;
    }
}

impl Iterator for Lines {
    type Item = io::Result<String>;

    /// A spreadsheet saves CSV in Windows-1252 and has no way to say so. Files that were joined may
    /// have a byte order mark on any line.
    fn next(&mut self) -> Option<Self::Item> {
        Some(self.read_line().transpose()?.map(|bytes| match String::from_utf8(bytes) {
            Ok(line) => line.trim_matches(['\u{FEFF}', '\0', '\u{1A}']).to_owned(),
            Err(error) => WINDOWS_1252.decode(error.as_bytes()).0.into_owned(),
        }))
    }
}

const MAX_LINE: usize = 1 << 20;
const NOT_TEXT: &str = "this is not text; it is compressed, a workbook, or UTF-16 without a byte \
                        order mark, so unpack it or save it as CSV in UTF-8";
