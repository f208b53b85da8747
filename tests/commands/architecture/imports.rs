//! Reads off which source files name which others.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module, or an item in one, from the crate's root.
pub type ItemPath = Vec<String>;

pub struct Source {
    /// Without its tests and its comments.
    pub code: String,
    /// What it passes on from its children, by name.
    exports: BTreeMap<String, ItemPath>,
    /// All that it names in other files.
    paths: Vec<ItemPath>,
}

pub struct Sources(pub BTreeMap<ItemPath, Source>);

impl Sources {
    pub fn read(root: &Path) -> Self {
        let mut sources = Self(BTreeMap::new());
        sources.read_folder(root, &[]);
        sources
    }

    fn read_folder(&mut self, folder: &Path, module: &[String]) {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            if ["tests", "sketch", "fuzz", "main", "lib"].contains(&name) {
                continue;
            }
            let mut own = module.to_vec();
            own.extend((name != "mod").then(|| name.to_owned()));
            if path.is_dir() {
                self.read_folder(&path, &own);
            } else if path.extension().is_some_and(|kind| kind == "rs") {
                self.add(own, &std::fs::read_to_string(&path).unwrap());
            }
        }
    }

    pub fn add(&mut self, module: ItemPath, text: &str) {
        let lines = text.split("mod tests {").next().unwrap().lines();
        let code: Vec<&str> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
        let code = code.join("\n");
        let words = words(&code);
        let children: Vec<&str> =
            words.windows(2).filter(|pair| pair[0] == "mod").map(|pair| pair[1]).collect();
        let mut source = Source { code: code.clone(), exports: BTreeMap::new(), paths: Vec::new() };
        for at in 1..words.len().saturating_sub(1) {
            let is_ours = ["crate", "super", "self"].contains(&words[at]) || children.contains(&words[at]);
            if !is_ours || words[at - 1] == "::" || words[at + 1] != "::" {
                continue;
            }
            let is_export = words[at - 1] == "use" && at >= 2 && ["pub", ")"].contains(&words[at - 2]);
            for (name, path) in expand(&mut words[at..].iter().copied().peekable(), module.clone()) {
                if is_export {
                    source.exports.insert(name, path);
                } else {
                    source.paths.push(path);
                }
            }
        }
        self.0.insert(module, source);
    }

    /// The file that defines an item.
    fn home(&self, path: &[String]) -> Option<&ItemPath> {
        let (module, source) =
            (1..=path.len()).rev().find_map(|length| self.0.get_key_value(&path[..length]))?;
        match path.get(module.len()).and_then(|name| source.exports.get(name)) {
            Some(original) => self.home(original),
            None => Some(module),
        }
    }

    /// The other files whose items a file names.
    pub fn imports(&self, module: &ItemPath) -> BTreeSet<&ItemPath> {
        let source = &self.0[module];
        let mut paths = source.paths.clone();
        for path in source.paths.iter().filter(|path| self.0.contains_key(*path)) {
            // A module that is imported whole stands for those of its items that are then named.
            let words = words(&source.code);
            let named = words.windows(3).filter(|three| three[0] == path[path.len() - 1] && three[1] == "::");
            paths.extend(named.map(|three| [path.as_slice(), &[three[2].to_owned()]].concat()));
        }
        // A file uses what it exports only if it also names it elsewhere.
        let words = words(&source.code);
        let used =
            source.exports.iter().filter(|(name, _)| words.iter().filter(|word| word == name).count() > 1);
        paths.extend(used.map(|(_, path)| path.clone()));
        let items = paths.iter().filter(|path| !self.0.contains_key(*path));
        items.filter_map(|path| self.home(path)).filter(|&home| home != module).collect()
    }

    /// Files that import each other in a circle, one list for each knot.
    pub fn circles(&self) -> BTreeSet<Vec<String>> {
        let imports: BTreeMap<_, _> = self.0.keys().map(|module| (module, self.imports(module))).collect();
        let reached = |from| {
            let mut found = BTreeSet::new();
            let mut due = vec![from];
            while let Some(module) = due.pop() {
                due.extend(imports[module].iter().filter(|&&next| found.insert(next)));
            }
            found
        };
        let reach: BTreeMap<_, _> = self.0.keys().map(|module| (module, reached(module))).collect();
        let reach = &reach;
        let knot = |module| reach[module].iter().filter(move |&other| reach[other].contains(module));
        let knots =
            self.0.keys().map(|module| knot(module).map(|other| other.join("::")).collect::<Vec<_>>());
        knots.filter(|knot| !knot.is_empty()).collect()
    }
}

/// Names, `::`, and single marks.
fn words(code: &str) -> Vec<&str> {
    let is_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut words = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            _ if is_name(first) => rest.find(|letter| !is_name(letter)).unwrap_or(rest.len()),
            _ if rest.starts_with("::") => 2,
            _ => first.len_utf8(),
        };
        words.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    words
}

/// The items of a path such as `super::a::{b, c as d}`, each with the name that it is known by.
fn expand<'a>(
    words: &mut std::iter::Peekable<impl Iterator<Item = &'a str>>,
    mut path: ItemPath,
) -> Vec<(String, ItemPath)> {
    loop {
        match words.next().unwrap() {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            "{" => {
                let mut items = Vec::new();
                while words.next_if_eq(&"}").is_none() {
                    items.extend(expand(words, path.clone()));
                    words.next_if_eq(&",");
                }
                return items;
            }
            name => path.push(name.to_owned()),
        }
        if words.next_if_eq(&"::").is_none() {
            let alias = words.next_if_eq(&"as").and_then(|_| words.next()).map(str::to_owned);
            return vec![(alias.or(path.last().cloned()).unwrap_or_default(), path)];
        }
    }
}
