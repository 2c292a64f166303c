//! The lines of a text of any length, in the encodings and with the line ends that people save.

use std::io::{self, BufRead, BufReader};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub struct Lines {
    reader: Box<dyn BufRead>,
    /// How many bytes of the input an ASCII character takes.
    width: u64,
    decoded: u64,
    number: usize,
    is_after_return: bool,
}

impl Lines {
    pub fn new(mut input: Box<dyn BufRead + Send>) -> io::Result<Self> {
        let utf16 = utf16(input.fill_buf()?)?;
        let reader: Box<dyn BufRead> = match utf16 {
            Some(_) => Box::new(BufReader::new(
                DecodeReaderBytesBuilder::new().encoding(utf16).build(input),
            )),
            None => input,
        };
        let width = if utf16.is_some() { 2 } else { 1 };
        Ok(Self { reader, width, decoded: 0, number: 0, is_after_return: false })
    }

    /// That of the last line, from 1.
    pub fn number(&self) -> usize {
        self.number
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

    /// What is not UTF-8 is taken for a spreadsheet's Windows-1252. Files that were joined may have
    /// a byte order mark on any line.
    fn next(&mut self) -> Option<Self::Item> {
        self.number += 1;
        Some(self.read_line().transpose()?.map(|bytes| match String::from_utf8(bytes) {
            Ok(line) => line.trim_matches(['\u{FEFF}', '\0', '\u{1A}']).to_owned(),
            Err(error) => WINDOWS_1252.decode(error.as_bytes()).0.into_owned(),
        }))
    }
}

/// Tells by the first bytes of a file whether it is UTF-16, or no text at all.
fn utf16(start: &[u8]) -> io::Result<Option<&'static Encoding>> {
    let refuse = |cure: &str| Err(io::Error::other(format!("this is not text; {cure}")));
    match start {
        [0x1F, 0x8B, ..] => refuse("it is compressed, so pipe it through zcat"),
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            refuse("unpack the archive, or save the workbook as CSV")
        }
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => Ok(Some(UTF_16LE)),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => Ok(Some(UTF_16BE)),
        _ => Ok(None),
    }
}

const MAX_LINE: usize = 1 << 20;
