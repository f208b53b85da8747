//! Turns the bytes of a file that people edit into text, whatever saved it.

use anyhow::{Result, anyhow, bail};
use encoding_rs::{BIG5, Encoding, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Unicode is recognised. A legacy encoding is `declared`, or is the only one of Big5, Shift-JIS and
/// Windows-1252 in which the bytes read as ordinary words; anything less certain is an error.
pub fn decode(bytes: Vec<u8>, declared: Option<&str>) -> Result<String> {
    let strictly = |encoding: &'static Encoding, bytes: &[u8]| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        text.map(|text| text.trim_start_matches('\u{feff}').to_owned())
            .ok_or_else(|| anyhow!("it is not valid {}", encoding.name()))
    };
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) {
        bail!("it is a workbook or an archive, not text: save it as CSV UTF-8");
    }
    if let Some(encoding) =
        Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(&bytes))
    {
        return strictly(encoding, &bytes);
    }
    let (line, bytes) = match String::from_utf8(bytes) {
        Ok(text) => return Ok(text),
        Err(error) => (
            error.as_bytes()[..error.utf8_error().valid_up_to()].split(|&byte| byte == b'\n').count(),
            error.into_bytes(),
        ),
    };
    if let Some(label) = declared {
        return strictly(
            Encoding::for_label(label.as_bytes())
                .ok_or_else(|| anyhow!("`{label}` is not a known encoding"))?,
            &bytes,
        );
    }
    let plausible =
        [(BIG5, is_big5(&bytes)), (SHIFT_JIS, is_shift_jis(&bytes)), (WINDOWS_1252, is_western(&bytes))];
    let mut readings: Vec<_> = plausible
        .into_iter()
        .filter(|(_, is)| *is)
        .filter_map(|(encoding, _)| Some((encoding.name(), strictly(encoding, &bytes).ok()?)))
        .collect();
    if readings.len() == 1 {
        return Ok(readings.remove(0).1);
    }
    let names: Vec<&str> = readings.iter().map(|(name, _)| *name).collect();
    let doubt = if names.is_empty() {
        "its encoding is unclear".to_owned()
    } else {
        format!("could be {}", names.join(" or "))
    };
    bail!(
        "line {line} is not UTF-8, and {doubt}: save the file as UTF-8 or, for a railway folder's tables, set `encoding` in railway.toml"
    );
}

fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [a, 0, b, 0, ..] if *a != 0 && *b != 0 => Some(UTF_16LE),
        [0, a, 0, b, ..] if *a != 0 && *b != 0 => Some(UTF_16BE),
        _ => None,
    }
}

/// Whether nearly all two-byte characters begin with a byte that is `common`, and hardly any stands
/// alone inside a Latin word, as a misread accented letter would.
fn is_double_byte(bytes: &[u8], common: impl Fn(u8) -> bool) -> bool {
    let mut at = 0_usize;
    let mut after_pair = 0_usize;
    let mut all = 0_usize;
    let mut odd = 0_usize;
    while at < bytes.len() {
        if bytes[at].is_ascii() {
            at += 1;
            continue;
        }
        let letter = |at: Option<usize>| at.and_then(|at| bytes.get(at)).is_some_and(u8::is_ascii_lowercase);
        let ends_word =
            at != after_pair && letter(at.checked_sub(1)) && bytes.get(at + 2).is_none_or(u8::is_ascii);
        let in_word =
            (letter(Some(at + 2)) || ends_word) && bytes.get(at + 1).is_some_and(u8::is_ascii_alphabetic);
        odd += usize::from(!common(bytes[at]) || in_word);
        (at, after_pair, all) = (at + 2, at + 2, all + 1);
    }
    odd * 10 <= all
}

/// Two in five Big5 characters end in an ASCII byte. Text with none could as well be GBK or EUC-KR.
fn is_big5(bytes: &[u8]) -> bool {
    let ends_in_ascii = bytes.split(u8::is_ascii).any(|run| run.len() % 2 == 1);
    ends_in_ascii && is_double_byte(bytes, |lead| (0xa1..=0xc6).contains(&lead))
}

fn is_shift_jis(bytes: &[u8]) -> bool {
    is_double_byte(bytes, |lead| (0x81..=0x98).contains(&lead))
}

/// Accented letters and typographic marks come at most two in a row, and beside plain letters.
fn is_western(bytes: &[u8]) -> bool {
    let usual = |byte: &u8| {
        *byte >= 0xc0 || b"\x80\x85\x8a\x8c\x8e\x91\x92\x93\x94\x96\x97\x9a\x9c\x9e\xa0\xa3\xa7\xa9\xab\xb0\xb5\xb7\xba\xbb".contains(byte)
    };
    let mut words =
        bytes.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric()).filter(|word| !word.is_ascii());
    words.all(|word| {
        let mut runs = word.split(u8::is_ascii);
        runs.all(|run| run.len() <= 2 && run.iter().all(usual))
            && (word.len() == 1 || word.iter().any(u8::is_ascii))
    })
}

/// The name that `wrong` is most likely a slip for.
pub fn nearest<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let scored =
        names.into_iter().map(|name| (strsim::damerau_levenshtein(&wrong.to_lowercase(), name), name));
    scored.min().filter(|&(distance, name)| distance <= 1 + name.len() / 5).map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_encoding_gives_the_same_text() {
        let cases = [
            (BIG5, "0990,松山\n1000,臺北\n1010,萬華\n0900,基隆\n"),
            (SHIFT_JIS, "1,東京\n2,しながわ\n3,新宿\n"),
            (WINDOWS_1252, "1,Zürich\n2,Genève\n3,Ærø – Süd\n4,Écully\n"),
        ];
        for (encoding, text) in cases {
            assert_eq!(decode(encoding.encode(text).0.into_owned(), None).unwrap(), text);
            assert_eq!(decode(format!("\u{feff}{text}").into_bytes(), None).unwrap(), text);
            for mark in ["\u{feff}", ""] {
                let units = mark.encode_utf16().chain(text.encode_utf16());
                assert_eq!(decode(units.clone().flat_map(u16::to_le_bytes).collect(), None).unwrap(), text);
                assert_eq!(decode(units.flat_map(u16::to_be_bytes).collect(), None).unwrap(), text);
            }
        }
    }

    #[test]
    fn an_ambiguous_encoding_is_refused_until_it_is_declared() {
        let bytes = b"code,name\n1,\xc4S\n".to_vec();
        let error = decode(bytes.clone(), None).unwrap_err().to_string();
        assert!(error.starts_with("line 2 is not UTF-8, and could be Big5 or windows-1252"), "{error}");
        assert_eq!(decode(bytes, Some("windows-1252")).unwrap(), "code,name\n1,ÄS\n");
    }
}
