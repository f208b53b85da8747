//! The files' syntax: `Name.` opens a block, a lone `.` closes it, and the rest is `Key=Value`.

use anyhow::{Result, bail, ensure};

use crate::formats::text;

/// A line with a thousand trains takes under one.
const LARGEST_MIB: usize = 64;
const DEEPEST: usize = 16;

#[derive(Default)]
pub(super) struct Block {
    name: String,
    /// Of the file, where it opens.
    pub line: usize,
    pub values: Vec<(String, String)>,
    blocks: Vec<Block>,
}

impl Block {
    pub fn all(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.blocks.iter().filter(move |block| block.name == name)
    }

    /// Empty if it has no such key.
    pub fn get(&self, key: &str) -> &str {
        self.values.iter().find(|(own, _)| own == key).map_or("", |(_, value)| value)
    }
}

pub(super) fn read(bytes: Vec<u8>) -> Result<Block> {
    ensure!(bytes.len() <= LARGEST_MIB << 20, "it is larger than the limit of {LARGEST_MIB} MiB");
    let is_legacy = bytes.starts_with(b"FileType") && std::str::from_utf8(&bytes).is_err();
    let text = text::decode(if is_legacy { without_escapes(&bytes) } else { bytes }, Some("shift_jis"))?;
    ensure!(text.trim_start().starts_with("FileType=OuDia"), "it does not begin with `FileType=OuDia`");
    let mut current = Block::default();
    let mut outer = Vec::new();
    for (content, line) in text.lines().zip(1..) {
        if let Some((key, value)) = content.split_once('=') {
            current.values.push((key.trim().to_owned(), value.trim().to_owned()));
        } else if content.trim() == "." {
            let Some(parent) = outer.pop() else { bail!("line {line}: it closes a block, and none is open") };
            let closed = std::mem::replace(&mut current, parent);
            current.blocks.push(closed);
        } else if let Some(name) = content.trim().strip_suffix('.') {
            ensure!(outer.len() < DEEPEST, "line {line}: blocks are nested more than {DEEPEST} deep");
            outer.push(std::mem::replace(
                &mut current,
                Block { name: name.to_owned(), line, ..Block::default() },
            ));
        } else {
            ensure!(content.trim().is_empty(), "line {line}: it is neither a block nor `Key=Value`");
        }
    }
    ensure!(outer.is_empty(), "it is cut short in the block that line {} opens", current.line);
    Ok(current)
}

/// OuDia doubles every backslash in Shift-JIS, even one that is only the second byte of a character such as 十.
fn without_escapes(mut bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(bytes.len());
    loop {
        let (kept, read) = match bytes {
            [0x81..=0x9f | 0xe0..=0xfc, b'\\', b'\\', ..] => (2, 3),
            [0x81..=0x9f | 0xe0..=0xfc, _, ..] => (2, 2),
            [_, ..] => (1, 1),
            [] => return plain,
        };
        plain.extend(&bytes[..kept]);
        bytes = &bytes[read..];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_that_ends_in_a_backslash_loses_its_escape() {
        let text = "FileType=OuDia.1.02\r\nEki.\r\nEkimei=十\\三\r\n.\r\n";
        let root = read(encoding_rs::SHIFT_JIS.encode(text).0.into_owned()).unwrap();
        assert_eq!(root.all("Eki").map(|own| own.get("Ekimei")).collect::<Vec<_>>(), ["十三"]);
    }
}
