//! Results, on standard output.

use anyhow::Context;
use std::fmt;
use std::io::{self, Write};

/// Like `println!`, but returns a `Result`. Users' text goes through [`pipa_patch::printable`] first.
macro_rules! say {
    ($($arguments:tt)*) => { $crate::output::write_line(format_args!($($arguments)*)) };
}
pub(crate) use say;

/// The reader of standard output has gone, as `head` does. The command ends there, with success.
#[derive(Debug)]
pub struct Closed;

impl fmt::Display for Closed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output was closed")
    }
}

impl std::error::Error for Closed {}

pub fn write_line(line: fmt::Arguments<'_>) -> anyhow::Result<()> {
    let line = escape_high_codes(&line.to_string());
    match writeln!(io::stdout().lock(), "{line}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(Closed.into()),
        written => written.context("cannot write to standard output"),
    }
}

/// JSON escapes only the control codes under 32, and a terminal obeys some above. These escapes are JSON's too.
fn escape_high_codes(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if character > '~' && pipa_patch::is_control_code(character) {
            safe += &format!("\\u{:04x}", u32::from(character));
        } else {
            safe.push(character);
        }
    }
    safe
}
