//! XML from strangers. A document type is refused, so no entity is ever defined or expanded.

use quick_xml::escape::{resolve_predefined_entity, unescape};
use quick_xml::events::{BytesRef, BytesStart, Event};

/// SIRI nests a dozen deep.
const DEEPEST: usize = 64;

#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Fault {
    line: usize,
    cause: String,
}

pub enum Token<'a> {
    Start(Tag<'a>),
    Text(String),
    End,
}

pub struct Tag<'a>(BytesStart<'a>);

/// The tokens of a document. Every start has its end.
pub struct Tokens<'a> {
    text: &'a str,
    reader: quick_xml::Reader<&'a [u8]>,
    depth: usize,
}

/// An element with all that is in it, but without namespaces or attributes.
#[derive(Default)]
pub struct Element {
    pub name: String,
    text: String,
    pub children: Vec<Element>,
}

impl Tag<'_> {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        let attribute =
            self.0.attributes().with_checks(false).flatten().find(|own| own.key.as_ref() == name)?;
        Some(unescape(&attribute.value).ok()?.into_owned())
    }
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut reader = quick_xml::Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        Self { text, reader, depth: 0 }
    }

    /// With the line that has been reached.
    pub fn fault(&self, cause: impl ToString) -> Fault {
        let read = &self.text.as_bytes()[..self.text.len().min(self.reader.buffer_position() as usize)];
        Fault { line: read.split(|&byte| byte == b'\n').count(), cause: cause.to_string() }
    }

    /// None at the end of the document.
    pub fn read(&mut self) -> Result<Option<Token<'a>>, Fault> {
        loop {
            return Ok(Some(match self.reader.read_event().map_err(|error| self.fault(error))? {
                Event::Start(_) if self.depth == DEEPEST => {
                    return Err(self.fault(format!("elements are nested more than {DEEPEST} deep")));
                }
                Event::Start(start) => {
                    self.depth += 1;
                    Token::Start(Tag(start))
                }
                Event::End(_) => {
                    self.depth = self.depth.saturating_sub(1);
                    Token::End
                }
                Event::Text(text) => Token::Text(text.into_inner().into_owned()),
                Event::CData(text) => Token::Text(text.into_inner().into_owned()),
                Event::GeneralRef(reference) => Token::Text(self.resolve(reference)?),
                Event::DocType(_) => {
                    return Err(self.fault("a DOCTYPE is not taken, since it can define entities"));
                }
                Event::Eof if self.depth > 0 => return Err(self.fault("it is cut short")),
                Event::Eof => return Ok(None),
                _ => continue,
            }));
        }
    }

    fn resolve(&self, reference: BytesRef) -> Result<String, Fault> {
        if let Some(letter) = reference.resolve_char_ref().map_err(|error| self.fault(error))? {
            return Ok(letter.into());
        }
        let text = resolve_predefined_entity(&reference.into_inner());
        text.map(str::to_owned).ok_or_else(|| self.fault("it has an entity that XML itself does not define"))
    }
}

impl Element {
    /// A document's root.
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let mut tokens = Tokens::new(text);
        let mut open: Vec<Self> = Vec::new();
        while let Some(token) = tokens.read()? {
            match token {
                Token::Start(tag) => open.push(Self { name: tag.name().to_owned(), ..Self::default() }),
                Token::Text(text) => {
                    let leaf = open.last_mut().filter(|element| element.children.is_empty());
                    leaf.into_iter().for_each(|element| element.text += &text);
                }
                Token::End => match (open.pop(), open.last_mut()) {
                    (Some(element), Some(parent)) => parent.children.push(element),
                    (Some(root), None) => return Ok(root),
                    (None, _) => break,
                },
            }
        }
        Err(tokens.fault("it has no element"))
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// What the first element at a path such as `Frame/Date` says, unless that is nothing.
    pub fn text_at(&self, path: &str) -> Option<&str> {
        let element = path.split('/').try_fold(self, |parent, name| parent.all(name).next())?;
        Some(element.text.trim()).filter(|text| !text.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(text: &str) -> String {
        Element::parse(text).err().expect("it is refused").to_string()
    }

    #[test]
    fn text_is_unescaped_whatever_its_namespace() {
        let root =
            Element::parse("<s:a xmlns:s='x'><s:b><c> R&amp;D &#229;<![CDATA[<]]></c></s:b><d/></s:a>")
                .unwrap();
        assert_eq!([root.text_at("b/c"), root.text_at("d")], [Some("R&D å<"), None]);
    }

    #[test]
    fn entities_and_damage_are_refused_with_their_line() {
        assert!(fault("<!DOCTYPE a [<!ENTITY x 'y'>]><a>&x;</a>").starts_with("line 1: a DOCTYPE"));
        assert!(fault("<a>\n&x;</a>").starts_with("line 2: it has an entity"));
        assert_eq!(fault("<a>\n<b></b>"), "line 2: it is cut short");
        assert!(fault(&"<a>".repeat(100_000)).contains("nested more than 64 deep"));
    }
}
