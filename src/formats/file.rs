//! Reading whole files, within limits, and writing them so that none is left half written.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::de::DeserializeOwned;

/// The most that one file may hold once unpacked. A national GTFS feed's largest has about half.
pub const LARGEST_FILE: u64 = 1 << 30;
/// A file that unpacks to more than this many times its size is a bomb; timetables reach about 40.
const MOST_COMPRESSION: u64 = 300;
/// Below this size, no ratio is suspicious.
const HARMLESS_SIZE: u64 = 32 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A file's bytes, unpacked if it is gzipped.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let bytes = || {
        let file = std::fs::File::open(path)?;
        let size = file.metadata()?.len();
        if size > LARGEST_FILE {
            bail!("it is larger than the limit of {} MiB", LARGEST_FILE >> 20);
        }
        let mut reader = BufReader::new(file);
        if reader.fill_buf()?.starts_with(&GZIP_MAGIC) {
            unpack(flate2::bufread::MultiGzDecoder::new(reader), size)
        } else {
            unpack(reader, LARGEST_FILE)
        }
    };
    bytes().with_context(|| format!("cannot read {}", path.display()))
}

/// A recording's files in the order of their names: those of a folder, or else the one.
pub fn list(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = std::fs::read_dir(path)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
    let mut files = entries.with_context(|| format!("cannot read {}", path.display()))?;
    // A recorded day keeps its timetable beside its feed.
    let is_other = |path: &PathBuf| {
        path.file_name().is_some_and(|name| {
            [".", "timetable.", "README"].iter().any(|start| name.to_string_lossy().starts_with(start))
        })
    };
    files.retain(|path| path.is_file() && !is_other(path));
    files.sort();
    Ok(files)
}

/// Reads to the end of a stream that took `packed` bytes on disk.
pub fn unpack(reader: impl Read, packed: u64) -> Result<Vec<u8>> {
    let limit = packed.saturating_mul(MOST_COMPRESSION).clamp(HARMLESS_SIZE, LARGEST_FILE);
    read_within(reader, limit)?.with_context(|| {
        format!("it unpacks to more than {} MiB, the limit for a file of its size", limit >> 20)
    })
}

/// None if the stream has more bytes than the limit.
pub fn read_within(reader: impl Read, limit: u64) -> std::io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}

/// In gzip's format, and quickly.
pub fn compress(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory does not fail")
}

/// Bytes that are not gzipped are given as they are.
pub fn decompress(bytes: &[u8]) -> Result<Vec<u8>> {
    if bytes.starts_with(&GZIP_MAGIC) {
        unpack(flate2::bufread::GzDecoder::new(bytes), bytes.len() as u64)
    } else {
        Ok(bytes.to_vec())
    }
}

/// The same, with a limit of its own.
pub fn decompress_within(bytes: &[u8], limit: u64) -> Result<Vec<u8>> {
    let plain = if bytes.starts_with(&GZIP_MAGIC) {
        read_within(flate2::bufread::GzDecoder::new(bytes), limit)?
    } else {
        read_within(bytes, limit)?
    };
    plain.with_context(|| format!("it is larger than {} MiB", limit >> 20))
}

pub fn read_text(path: &Path) -> Result<String> {
    super::text::decode(read(path)?, None).with_context(|| format!("cannot read {}", path.display()))
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    serde_json::from_str(&read_text(path)?).with_context(|| path.display().to_string())
}

pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let written = || {
        // Only an ordinary file can be replaced whole; a pipe or a device is written to.
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) || path.is_symlink() {
            return std::fs::write(path, bytes.as_ref());
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        let mut draft = tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
        draft.write_all(bytes.as_ref())?;
        draft.persist(path).map(drop).map_err(|error| error.error)
    };
    written().with_context(|| format!("cannot write {}", path.display()))
}

/// The text of a CSV table, or of one made of a JSON array of objects.
pub fn read_table(path: &Path) -> Result<String> {
    let text = read_text(path)?;
    if text.trim_start().starts_with('[') {
        json_as_table(&text).with_context(|| path.display().to_string())
    } else {
        Ok(text)
    }
}

fn json_as_table(text: &str) -> Result<String> {
    let objects: Vec<BTreeMap<String, serde_json::Value>> = serde_json::from_str(text)?;
    let names: BTreeSet<&String> = objects.iter().flat_map(BTreeMap::keys).collect();
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&names)?;
    for object in &objects {
        let cell = |name: &&String| {
            object
                .get(*name)
                .map_or(String::new(), |value| value.as_str().map_or(value.to_string(), str::to_owned))
        };
        writer.write_record(names.iter().map(cell))?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}
