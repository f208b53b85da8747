//! The rules of `docs/architecture.md`.

use std::path::{Path, PathBuf};

const UTILITIES: &str = "index numeric";
const CORE: &str = "maxplus schedule railway traffic passengers dispatch stability simulator assessment";
const MAY_USE: [(&str, &str); 10] = [
    ("maxplus", ""),
    ("schedule", "maxplus"),
    ("railway", ""),
    ("traffic", "maxplus schedule railway"),
    ("passengers", "railway"),
    ("dispatch", "maxplus schedule railway traffic passengers"),
    ("stability", "maxplus schedule railway traffic"),
    ("simulator", "railway"),
    ("assessment", "railway simulator"),
    ("engine", CORE),
];
const IMPURE: [&str; 9] = [
    "std::fs",
    "std::io",
    "std::net",
    "std::env",
    "tokio",
    "prost",
    "Instant",
    "SystemTime",
    "Timestamp::now",
];

/// Each file of a module, without its tests.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.extension() {
        None if path.ends_with("tests") => Vec::new(),
        None => sources(&path),
        Some(kind) if kind == "rs" && !path.ends_with("tests.rs") => {
            let text = std::fs::read_to_string(&path).unwrap();
            vec![(path, text.split("mod tests {").next().unwrap().to_owned())]
        }
        Some(_) => Vec::new(),
    };
    paths.flat_map(read).collect()
}

fn assert_uses_only(module: &str, allowed: &str, forbidden_words: &[&str]) {
    let allowed = format!("{module} {UTILITIES} {allowed}");
    for (path, text) in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(module)) {
        for rest in text.split("crate::").skip(1) {
            let used = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
            assert!(allowed.split_whitespace().any(|name| name == used), "{} uses {used}", path.display());
        }
        let found = forbidden_words.iter().find(|&word| text.contains(word));
        assert_eq!(found, None, "in {}", path.display());
    }
}

#[test]
fn the_core_keeps_to_its_layers_and_has_no_io_or_clock() {
    for (module, allowed) in MAY_USE {
        assert_uses_only(module, allowed, &IMPURE);
    }
}

#[test]
fn the_edges_keep_to_their_layers() {
    assert_uses_only("formats", &format!("{CORE} engine"), &["tokio::"]);
    assert_uses_only("journal", "engine", &["tokio::"]);
    assert_uses_only("daemon", &format!("{CORE} engine formats journal"), &[]);
}
