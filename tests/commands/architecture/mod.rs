//! The rules of `docs/architecture.md`.

mod imports;

use std::collections::BTreeSet;
use std::path::Path;

use imports::Sources;

const UTILITIES: [&str; 2] = ["index", "numeric"];
/// Each module, and those that it may use besides all that they may.
const MAY_USE: [(&str, &str); 21] = [
    ("maxplus", ""),
    ("schedule", "maxplus"),
    ("forest", ""),
    ("railway", "forest"),
    ("inference", "railway"),
    ("traffic", "schedule railway"),
    ("learning", "traffic"),
    ("passengers", "railway"),
    ("dispatch", "traffic passengers"),
    ("stability", "traffic"),
    ("simulator", "railway"),
    ("assessment", "simulator"),
    ("engine", "inference dispatch stability assessment"),
    ("formats", "engine learning"),
    ("feeds", "formats"),
    ("journal", ""),
    ("replica", "feeds journal"),
    ("threads", "schedule"),
    ("studies", "replica threads"),
    ("daemon", "replica threads"),
    ("cli", "studies daemon"),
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

fn sources() -> Sources {
    Sources::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"))
}

/// A module and all that it may use.
fn reach(module: &str) -> Vec<&str> {
    let listed = MAY_USE.iter().find(|(name, _)| *name == module);
    assert!(listed.is_some() || UTILITIES.contains(&module), "`{module}` has no place in the architecture");
    let below = listed.into_iter().flat_map(|(_, below)| below.split_whitespace()).flat_map(reach);
    below.chain(UTILITIES).chain([module]).collect()
}

#[test]
fn each_module_uses_only_those_below_it() {
    let sources = sources();
    for file in sources.0.keys() {
        for import in sources.imports(file) {
            assert!(reach(&file[0]).contains(&import[0].as_str()), "{} uses {}", file.join("::"), import[0]);
        }
    }
}

#[test]
fn the_core_has_no_io_or_clock_and_only_the_daemon_and_its_clients_are_async() {
    for (file, source) in &sources().0 {
        let forbidden = match file[0].as_str() {
            module if reach("engine").contains(&module) => &IMPURE[..],
            "daemon" | "cli" => &[],
            _ => &["tokio::"],
        };
        assert_eq!(forbidden.iter().find(|&word| source.code.contains(word)), None, "in {}", file.join("::"));
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(sources().circles(), BTreeSet::new());
}

#[test]
fn a_circle_is_found_through_a_re_export() {
    let mut sources = Sources(Default::default());
    let files = [
        ("yard", "mod shunter; mod siding; pub use siding::{Length, Siding};"),
        ("yard shunter", "// Moves wagons.\n#[derive(Clone)] pub struct Shunter(super::Siding);"),
        ("yard siding", "#![allow(unused)] use crate::{yard::shunter::Shunter};"),
    ];
    for (module, text) in files {
        sources.add(module.split(' ').map(str::to_owned).collect(), text);
    }
    assert_eq!(sources.circles(), [vec!["yard::shunter".to_owned(), "yard::siding".to_owned()]].into());
}
