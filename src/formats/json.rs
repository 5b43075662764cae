//! JSON as a tree whose values know their place in the file.

use super::number::comment;
use super::source::SourceText;
use crate::cancel::checkpoint;
use crate::{Error, Result, limits};
use jsonc_parser::ast::Value;
use jsonc_parser::common::Ranged;
use jsonc_parser::tokens::Token;
use jsonc_parser::{CollectOptions, ParseOptions, Scanner, ScannerOptions};

#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    pub source: SourceText<'a>,
    /// From the opening bracket on.
    pub text: &'a str,
}

impl<'a> Json<'a> {
    /// `None` unless the first line that is no comment opens a bracket.
    pub fn find(text: &'a str) -> Option<Self> {
        let source = SourceText(text);
        let first = text.lines().map(str::trim).find(|line| !line.is_empty() && comment(line).is_none())?;
        let text = &text[source.offset(first)..];
        // A table's header may start with a unit, as in "[mm]".
        let is_word = |rest: &str| rest.starts_with(char::is_alphabetic) && !rest.starts_with("null");
        let opens = text.strip_prefix('[').is_some_and(|rest| !is_word(rest));
        (opens || text.starts_with('{') || text.starts_with("/*")).then_some(Self { source, text })
    }

    pub fn parse(self) -> Result<Option<Value<'a>>> {
        self.check_size()?;
        let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
        let parsed = jsonc_parser::parse_to_ast(self.text, &CollectOptions::default(), &options);
        parsed.map(|parsed| parsed.value).map_err(|error| {
            self.error(error.range().start, format!("this is not valid JSON: {}", error.kind()))
                .cure("mend it; a missing value is written null")
        })
    }

    /// The text from `offset` on.
    pub fn from(self, offset: usize) -> &'a str {
        &self.text[self.text.floor_char_boundary(offset)..]
    }

    pub fn place(self, offset: usize, error: Error) -> Error {
        self.source.place(self.from(offset), error)
    }

    pub fn error(self, offset: usize, message: impl Into<String>) -> Error {
        self.place(offset, Error::input(message))
    }

    /// A string's content, and any other value as it is written.
    pub fn written<'v>(self, value: &'v Value) -> &'v str
    where
        'a: 'v,
    {
        match value {
            Value::StringLit(text) => text.value.trim(),
            _ => &self.text[value.start()..value.end()],
        }
    }

    /// Measures the tree before it is built. The parser reports what the scanner stumbles on.
    fn check_size(self) -> Result<()> {
        let mut scanner = Scanner::new(self.text, &ScannerOptions::default());
        let mut depth = 0usize;
        let mut tokens = 0.0;
        while let Ok(Some(token)) = scanner.scan() {
            checkpoint();
            match token {
                Token::OpenBrace | Token::OpenBracket => depth += 1,
                Token::CloseBrace | Token::CloseBracket => depth = depth.saturating_sub(1),
                _ => {}
            }
            tokens += 1.0;
            limits::check_nesting(depth).map_err(|error| self.place(scanner.token_start(), error))?;
        }
        limits::check_memory(64.0 * tokens, "the JSON tree")
    }
}
