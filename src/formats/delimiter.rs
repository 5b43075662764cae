//! What parts the cells of a table in text.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Delimiter {
    Tab,
    Semicolon,
    Bar,
    Comma,
    Whitespace,
}

impl Delimiter {
    /// Where two fit equally well, the earlier is taken.
    pub const ALL: [Self; 5] = [Self::Tab, Self::Semicolon, Self::Bar, Self::Comma, Self::Whitespace];

    pub fn word(self) -> &'static str {
        ["\t", ";", "|", ",", "whitespace"][self as usize]
    }

    pub fn byte(self) -> Option<u8> {
        (self != Self::Whitespace).then(|| self.word().as_bytes()[0])
    }
}
