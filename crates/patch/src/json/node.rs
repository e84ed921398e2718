//! A JSON tree that remembers where each key and value stood.

use crate::error::{Error, Result, quoted};
use jsonc_parser::common::Ranged;
use jsonc_parser::errors::{ParseError, ParseErrorKind};
use jsonc_parser::tokens::Token;
use jsonc_parser::{CollectOptions, ParseOptions, Scanner, ScannerOptions, ast};
use std::collections::HashMap;

const MAX_DEPTH: usize = 32;

/// A value takes some 150 bytes while it is parsed, however short its text.
const MAX_VALUES: usize = 500_000;

/// Allows whatever can have only one meaning. A missing comma could have two: `[1 000]`.
pub(super) const SYNTAX: ParseOptions = ParseOptions {
    allow_comments: true,
    allow_loose_object_property_names: true,
    allow_trailing_commas: true,
    allow_missing_commas: false,
    allow_single_quoted_strings: true,
    allow_hexadecimal_numbers: true,
    allow_unary_plus_numbers: true,
    allow_bare_decimal_point_numbers: true,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

/// The same, for a scanner alone.
pub(super) const SCANNING: ScannerOptions = ScannerOptions {
    allow_single_quoted_strings: SYNTAX.allow_single_quoted_strings,
    allow_hexadecimal_numbers: SYNTAX.allow_hexadecimal_numbers,
    allow_unary_plus_numbers: SYNTAX.allow_unary_plus_numbers,
    allow_bare_decimal_point_numbers: SYNTAX.allow_bare_decimal_point_numbers,
    allow_non_finite_numbers: SYNTAX.allow_non_finite_numbers,
    allow_extended_string_escapes: SYNTAX.allow_extended_string_escapes,
};

#[derive(Debug)]
pub(super) struct Node {
    pub offset: usize,
    pub kind: Kind,
}

#[derive(Debug)]
pub(super) enum Kind {
    Null,
    Bool(bool),
    /// As it was written.
    Number(String),
    Text(String),
    List(Vec<Node>),
    Object(Vec<Entry>),
}

#[derive(Debug)]
pub(super) struct Entry {
    pub offset: usize,
    pub key: String,
    pub value: Node,
}

/// A finite number in decimal, or in hexadecimal after `0x`.
pub fn parse_number(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase().replace('−', "-");
    match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok().map(f64::from),
        None => text.parse().ok().filter(|value: &f64| value.is_finite()),
    }
}

impl Node {
    pub fn parse(text: &str) -> Result<Self> {
        check_size(text)?;
        let parsed = jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &SYNTAX)
            .map_err(|error| syntax_error(text, &error))?;
        match parsed.value {
            Some(value @ ast::Value::Object(_)) => Self::convert(value, text),
            Some(other) => {
                Err(Error::at_byte(other.start(), "the file must be one object; put it in { and }"))
            }
            None => Err(Error::at_byte(0, "the file is empty; write at least {\"version\": 1}")),
        }
    }

    fn convert(value: ast::Value<'_>, text: &str) -> Result<Self> {
        let offset = value.start();
        let kind = match value {
            ast::Value::NullKeyword(_) => Kind::Null,
            ast::Value::BooleanLit(literal) => Kind::Bool(literal.value),
            ast::Value::NumberLit(literal) => Kind::Number(literal.value.into()),
            ast::Value::StringLit(literal) => Kind::Text(literal.value.into()),
            ast::Value::Array(list) => Kind::List(
                list.elements.into_iter().map(|item| Self::convert(item, text)).collect::<Result<_>>()?,
            ),
            ast::Value::Object(object) => {
                let mut seen = HashMap::new();
                let mut entries = Vec::with_capacity(object.properties.len());
                for property in object.properties {
                    let (offset, key) = (property.name.start(), property.name.into_string());
                    if let Some(first) = seen.insert(key.trim().to_ascii_lowercase(), offset) {
                        let location = match text[first..offset].contains('\n') {
                            true => format!(", here and on line {}", text[..first].split('\n').count()),
                            false => " on this line".into(),
                        };
                        let message = format!("{} is given twice{location}; remove one", quoted(&key));
                        return Err(Error::at_byte(offset, message));
                    }
                    entries.push(Entry { offset, key, value: Self::convert(property.value, text)? });
                }
                Kind::Object(entries)
            }
        };
        Ok(Self { offset, kind })
    }

    pub fn find_text(&self, wanted: &str) -> Option<&Self> {
        match &self.kind {
            Kind::Text(text) if text == wanted => Some(self),
            Kind::List(items) => items.iter().find_map(|item| item.find_text(wanted)),
            Kind::Object(entries) => entries.iter().find_map(|entry| entry.value.find_text(wanted)),
            _ => None,
        }
    }

    /// The value of a key, or an item of a list by its number.
    pub fn child(&self, name: &str) -> Option<&Self> {
        match &self.kind {
            Kind::List(items) => items.get(name.parse::<usize>().ok()?),
            Kind::Object(entries) => {
                let entry =
                    entries.iter().find(|entry| entry.key.trim().eq_ignore_ascii_case(name.trim()))?;
                Some(&entry.value)
            }
            _ => None,
        }
    }
}

/// Runs before the parser, which recurses. Syntax errors are left to the parser.
fn check_size(text: &str) -> Result<()> {
    let mut scanner = Scanner::new(text, &SCANNING);
    let (mut depth, mut values) = (0_usize, 0);
    while let Ok(Some(token)) = scanner.scan() {
        match token {
            Token::OpenBrace | Token::OpenBracket => (depth, values) = (depth + 1, values + 1),
            Token::Comma => values += 1,
            Token::CloseBrace | Token::CloseBracket => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            let message = format!("brackets nest deeper than the limit of {MAX_DEPTH}; close some");
            return Err(Error::at_byte(scanner.token_start(), message));
        }
        if values > MAX_VALUES {
            let message = format!("the file has more values than the limit of {MAX_VALUES}; remove some");
            return Err(Error::at_byte(scanner.token_start(), message));
        }
    }
    Ok(())
}

fn syntax_error(text: &str, error: &ParseError) -> Error {
    use ParseErrorKind::*;
    let offset = error.range().start;
    let cure = match (text.get(offset..).and_then(|rest| rest.chars().next()), error.kind()) {
        (Some('“' | '”' | '„' | '‘' | '’'), _) => "use straight quotes",
        (Some('，' | '：' | '−' | '–'), _) => "use the plain ASCII form of this sign",
        (Some('`'), _) => "remove the lines of backticks that came with a pasted example",
        (Some('#'), _) => "start a comment with //",
        (Some('\0'), _) => "the file is damaged or is not text; restore it from a copy",
        (_, ExpectedComma) => "put a comma between two entries",
        (Some('a'..='z' | 'A'..='Z'), UnexpectedToken | UnexpectedWord) => {
            "write a number, text in double quotes, or true or false in small letters"
        }
        (_, UnterminatedObject) => "close it with }, or restore the file if it was cut short",
        (_, UnterminatedArray) => "close it with ], or restore the file if it was cut short",
        (_, UnterminatedCommentBlock) => "close it with */",
        (_, MultipleRootJsonValues) => "look for a } that comes too early",
        (_, NonFiniteNumbersNotAllowed) => "write an ordinary number",
        (_, String(_)) => "close the quotes on the same line, and write a backslash as \\\\",
        _ => "write each entry as \"key\": value, with commas between entries and a point in decimals",
    };
    let mut problem = error.kind().to_string();
    if let Some(first) = problem.get_mut(..1) {
        first.make_ascii_lowercase();
    }
    Error::at_byte(offset, format!("{problem}; {cure}"))
}
