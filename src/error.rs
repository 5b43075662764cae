//! The one error type: what went wrong, where, and how to mend it.

use std::any::Any;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The result of anything in saddlenet that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A problem, with its place and its cure where they are known.
#[derive(Clone)]
pub struct Error(Box<Details>);

/// The way in which something failed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Something that the user gave is wrong.
    Input,
    /// A method does not suit the problem or the network.
    Unsuited,
    /// The input was fine, but the work failed: a file could not be written, or a method, a function or a metric
    /// gave an error.
    #[default]
    Failure,
    /// Some code panicked.
    Panic,
    /// No actor could go on.
    Deadlock,
    /// A run's clock passed the last time that it can show.
    Overflow,
    /// A run that was played again gave something else.
    Mismatch,
    /// The caller asked for the work to end.
    Cancelled,
}

#[derive(Clone, Default)]
struct Details {
    kind: ErrorKind,
    /// The parts that are at fault, outermost first, each with a colon after it.
    context: String,
    message: String,
    cure: Option<String>,
    file: Option<PathBuf>,
    line: Option<usize>,
    column: Option<usize>,
    key: Option<String>,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), ..Details::default() }))
    }

    /// Something that the user gave is wrong. The command exits with status 2.
    pub fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// The input was fine, but the work failed. The command exits with status 1.
    pub fn failure(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failure, message)
    }

    pub(crate) fn mismatch(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Mismatch, message)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the run was cancelled")
    }

    /// What `who` unwound with. An [`Error`] stays as it is, and a panic keeps its text.
    pub(crate) fn from_unwinding(payload: Box<dyn Any + Send>, who: &str) -> Self {
        payload.downcast::<Self>().map(|error| *error).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            Self::new(ErrorKind::Panic, format!("{who} panicked: {}", text.unwrap_or("no message")))
        })
    }

    /// The way in which it failed.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Keeps the error that led to this one, which [`source`](std::error::Error::source) gives back wherever
    /// this one ends up.
    #[must_use]
    pub fn caused_by(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Arc::new(source));
        self
    }

    /// Says what to change.
    #[must_use]
    pub fn cure(mut self, cure: impl Into<String>) -> Self {
        self.0.cure = Some(cure.into());
        self
    }

    /// Whether the user's input is at fault.
    pub fn is_bad_input(&self) -> bool {
        matches!(self.0.kind, ErrorKind::Input | ErrorKind::Unsuited)
    }

    /// What went wrong, without its place.
    pub(crate) fn reason(&self) -> &str {
        &self.0.message
    }

    /// Another message for an error of the same kind and source.
    pub(crate) fn retold(&self, message: impl Into<String>) -> Self {
        let Details { kind, source, .. } = &*self.0;
        Self(Box::new(Details {
            kind: *kind,
            source: source.clone(),
            message: message.into(),
            ..Details::default()
        }))
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, file: &Path) -> Self {
        self.0.file.get_or_insert_with(|| file.to_owned());
        self
    }

    /// Puts the part that is at fault, such as a table's column, before the message.
    pub(crate) fn within(mut self, part: &str) -> Self {
        self.0.context.insert_str(0, &format!("{part}: "));
        self
    }

    /// Lines count from 1.
    pub(crate) fn at_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Columns count from 1.
    pub(crate) fn at_column(mut self, column: usize) -> Self {
        self.0.column = Some(column);
        self
    }

    /// Names the scenario key by its dotted path, unless one is named already.
    pub(crate) fn at_key(mut self, key: &str) -> Self {
        if !key.is_empty() {
            self.0.key.get_or_insert_with(|| key.to_owned());
        }
        self
    }

    /// Names this key in place of any other.
    pub(crate) fn moved_to_key(mut self, key: &str) -> Self {
        self.0.key = Some(key.to_owned());
        self
    }

    pub(crate) fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The reason, after the parts that are at fault.
    pub(crate) fn message(&self) -> String {
        format!("{}{}", self.0.context, self.0.message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = &self.0;
        if let Some(file) = &details.file {
            write!(out, "{}:", file.display())?;
            for number in details.line.iter().chain(&details.column) {
                write!(out, "{number}:")?;
            }
            out.write_str(" ")?;
        }
        if let Some(key) = &details.key {
            write!(out, "{key}: ")?;
        }
        out.write_str(&self.message())?;
        details.cure.as_ref().map_or(Ok(()), |cure| write!(out, "\n  help: {cure}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}
