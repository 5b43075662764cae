//! Turns bytes into text with LF line ends, whatever the encoding.

use super::source::SourceText;
use crate::{Error, Result, limits};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::path::Path;
use std::str::Utf8Chunk;
use unicode_normalization::{UnicodeNormalization, is_nfc};

#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub text: String,
    pub notes: Vec<String>,
}

pub(crate) fn read_scenario_text(path: &Path) -> Result<Text> {
    let parse = |bytes, notes: &mut _| decode_as_written(bytes, None, notes);
    let (text, notes) = super::load_within(path, limits::SCENARIO_BYTES, parse)?;
    Ok(Text { text, notes })
}

/// The text of a file of data, in which "é" is one name however the system that saved it composes it.
pub(super) fn decode(bytes: Vec<u8>, label: Option<&str>, notes: &mut Vec<String>) -> Result<String> {
    let text = decode_as_written(bytes, label, notes)?;
    if text.trim_start().is_empty() {
        return Err(Error::input("the file is empty")
            .cure("check that this is the right file, and that it was saved"));
    }
    Ok(composed(text))
}

/// Two of the names that differ only in letter case or width, in blanks, or in a stop at the end, and so are likely meant as one.
pub(crate) fn twins(names: &[String]) -> Option<[&str; 2]> {
    let mut seen = std::collections::BTreeMap::new();
    names.iter().find_map(|name| {
        let words = Vec::from_iter(name.trim_end_matches(['.', ',', ';']).split_whitespace());
        let earlier = seen
            .insert(words.join(" ").nfkc().collect::<String>().to_lowercase(), name)
            .filter(|earlier| *earlier != name)?;
        Some([earlier.as_str(), name])
    })
}

pub(super) fn composed(text: String) -> String {
    if text.is_ascii() || is_nfc(&text) { text } else { text.nfc().collect() }
}

fn decode_as_written(bytes: Vec<u8>, label: Option<&str>, notes: &mut Vec<String>) -> Result<String> {
    let given = label.map(encoding_named).transpose()?;
    let text = if let Some(rest) = bytes.strip_prefix(&[0xFF, 0xFE, 0, 0]) {
        utf32(rest, u32::from_le_bytes)?
    } else if let Some(rest) = bytes.strip_prefix(&[0, 0, 0xFE, 0xFF]) {
        utf32(rest, u32::from_be_bytes)?
    } else if let Some((marked, length)) = Encoding::for_bom(&bytes) {
        strictly(marked, &bytes[length..])?
    } else if let Some(encoding) = unmarked_utf16(&bytes).or(given) {
        strictly(encoding, &bytes)?
    } else {
        String::from_utf8(bytes).or_else(|error| legacy(error.as_bytes(), notes))?
    };
    tidy(text).map(|text| without_fence(text, notes))
}

fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let spellings = [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], "")];
    spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes())).ok_or_else(|| {
        Error::input(format!("the encoding \"{label}\" is unknown"))
            .cure("use a name such as utf-8, utf-16le, windows-1251, macintosh, shift_jis or gbk")
    })
}

/// Text that is mostly ASCII has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = bytes[..bytes.len().min(4096)].as_chunks::<2>();
    let mostly = |zero: usize| {
        2 * pairs.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] >= b'\t').count() > pairs.len()
    };
    mostly(1).then_some(UTF_16LE).or(mostly(0).then_some(UTF_16BE))
}

fn legacy(bytes: &[u8], notes: &mut Vec<String>) -> Result<String> {
    if let Some(declared) = xml_encoding(bytes) {
        return strictly(declared, bytes);
    }
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let line = unix_lines(valid.to_owned()).matches('\n').count() + 1;
    let (sound, stray) = bytes.utf8_chunks().fold((0, 0), |(sound, stray), chunk| {
        (sound + chunk.valid().chars().filter(|c| !c.is_ascii()).count(), stray + chunk.invalid().len())
    });
    // A UTF-8 file to which an older program added a line is part one and part the other.
    let (part, text) = if sound >= stray {
        let mended = |chunk: Utf8Chunk| {
            chunk.valid().to_owned() + &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0
        };
        ("such bytes are", bytes.utf8_chunks().map(mended).collect())
    } else {
        ("the file is", strictly(WINDOWS_1252, bytes)?)
    };
    notes.push(format!(
        "line {line} is not UTF-8, so {part} read as windows-1252; if names look wrong, save it as UTF-8"
    ));
    Ok(text)
}

fn xml_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|&found| found != UTF_8 && found.is_ascii_compatible())
}

fn strictly(encoding: &'static Encoding, mut bytes: &[u8]) -> Result<String> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    loop {
        text.reserve(bytes.len() + 16);
        match decoder.decode_to_string_without_replacement(bytes, &mut text, true) {
            (DecoderResult::InputEmpty, _) => return Ok(text),
            (DecoderResult::OutputFull, read) => bytes = &bytes[read..],
            (DecoderResult::Malformed(..), _) => return Err(malformed_after(text, encoding.name())),
        }
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let mut text = String::with_capacity(bytes.len() / 4);
    for chunk in bytes.chunks(4) {
        match chunk.try_into().ok().map(unit).and_then(char::from_u32) {
            Some(character) => text.push(character),
            None => return Err(malformed_after(text, "UTF-32")),
        }
    }
    Ok(text)
}

fn malformed_after(text: String, encoding: &str) -> Error {
    let text = unix_lines(text);
    SourceText(&text)
        .error_at_end(format!("the bytes here are not {encoding}, as the rest of the file is"))
        .cure("save the file again as UTF-8")
}

fn unix_lines(text: String) -> String {
    // CR CR LF is what Python's csv module writes on Windows unless it is told not to.
    ["\r\r\n", "\r\n", "\r"]
        .iter()
        .fold(text, |text, end| if text.contains('\r') { text.replace(end, "\n") } else { text })
}

fn tidy(text: String) -> Result<String> {
    let mut text = unix_lines(text);
    // Files that were joined keep a byte-order mark each.
    if text.contains('\u{FEFF}') {
        text = text.replace('\u{FEFF}', "");
    }
    // DOS marks the end of a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1A}').len());
    match text.find('\0') {
        Some(at) => Err(SourceText(&text)
            .error(&text[at..], "there is a zero byte here, so this is not a text file, or it is damaged")
            .cure("check that this is the right file, and save it as UTF-8 text")),
        None => Ok(text),
    }
}

/// Text that was copied with its Markdown fence. The lines keep their numbers.
fn without_fence(text: String, notes: &mut Vec<String>) -> String {
    let inside = text.trim_end().strip_prefix("```").and_then(|rest| rest.strip_suffix("```"));
    let Some((_, body)) = inside.and_then(|inside| inside.split_once('\n')) else { return text };
    notes.push("the ``` lines around the content are skipped".into());
    format!("\n{body}")
}
