//! TOML settings, with errors that name the line and suggest the setting that was meant.

use std::ops::RangeInclusive;

use anyhow::{Result, anyhow, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::table::Faults;
use crate::railway::Settings;

pub fn parse<T: DeserializeOwned>(file: &str, text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let line = error.span().map_or(String::new(), |span| {
            format!(
                ", line {}",
                text.as_bytes()[..span.start.min(text.len())].split(|&byte| byte == b'\n').count()
            )
        });
        anyhow!("{file}{line}: {}", with_suggestion(error.message()))
    })
}

/// Rewrites serde's "unknown field `a`, expected one of `b`, `c`" round the nearest name.
fn with_suggestion(message: &str) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    let wrong = names.next().filter(|_| message.starts_with("unknown "));
    let likeness =
        |name: &&str| (strsim::jaro_winkler(&wrong.unwrap_or("").to_lowercase(), name) * 1000.0) as u32;
    match wrong.zip(names.max_by_key(likeness).filter(|name| likeness(name) > 800)) {
        Some((wrong, meant)) => format!("`{wrong}` is unknown: is `{meant}` meant?"),
        None => message.to_owned(),
    }
}

/// The version is checked first, since a later format may have settings that this one does not.
pub fn check_format(file: &str, table: &toml::Table, known: RangeInclusive<i64>) -> Result<()> {
    match table.get("format").and_then(toml::Value::as_integer) {
        Some(format) if !known.contains(&format) => {
            bail!(
                "{file}: its format is {format}, and this version of Pointsman reads format {}",
                known.end()
            )
        }
        _ => Ok(()),
    }
}

/// Reads `railway.toml`, with `changes` such as `rules.turn_round_s=480` made to it.
pub fn read(file: &str, text: &str, changes: &[String]) -> Result<Settings> {
    let mut table: toml::Table = parse(file, text)?;
    check_format(file, &table, 1..=Settings::FORMAT.into())?;
    let mut settings: Settings = parse(file, text)?;
    for change in changes {
        let (path, value) = change
            .split_once('=')
            .ok_or_else(|| anyhow!("--set {change}: it is not of the form section.setting=value"))?;
        let as_text = || format!("{path} = {}", toml::Value::from(value)).parse::<toml::Table>();
        merge(
            &mut table,
            change
                .parse()
                .or_else(|_| as_text())
                .map_err(|error| anyhow!("--set {change}: {}", error.message()))?,
        );
        settings = toml::from_str(&table.to_string())
            .map_err(|error| anyhow!("--set {change}: {}", with_suggestion(error.message())))?;
    }
    let mut faults = Faults::default();
    for (name, cause) in settings.faults() {
        let key = name.rsplit('.').next().unwrap_or(name);
        let line =
            text.lines().position(|line| line.split('=').next().is_some_and(|start| start.trim() == key));
        faults.add(file, line.map(|line| line as u64 + 1), format!("`{name}` {cause}"));
    }
    faults.check()?;
    Ok(settings)
}

fn merge(into: &mut toml::Table, from: toml::Table) {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(toml::Value::Table(known)), toml::Value::Table(more)) => merge(known, more),
            (_, value) => drop(into.insert(key, value)),
        }
    }
}

/// The settings that differ from their defaults, after the format's version.
pub fn spell(settings: &Settings) -> Result<String> {
    fn table(value: &impl Serialize) -> Result<toml::Table> {
        Ok(toml::to_string(value)?.parse()?)
    }
    fn strip(own: &mut toml::Table, defaults: &toml::Table) {
        own.retain(|key, value| {
            if let (toml::Value::Table(section), Some(toml::Value::Table(usual))) =
                (&mut *value, defaults.get(key))
            {
                strip(section, usual);
                return !section.is_empty();
            }
            defaults.get(key) != Some(value)
        });
    }
    let mut own = table(settings)?;
    strip(&mut own, &table(&Settings::default())?);
    Ok(format!("format = {}\n{own}", Settings::FORMAT))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str, changes: &[&str]) -> String {
        read("railway.toml", text, &changes.iter().map(|&change| change.to_owned()).collect::<Vec<_>>())
            .unwrap_err()
            .to_string()
    }

    #[test]
    fn a_bad_setting_is_named_with_its_line() {
        assert_eq!(
            error("[rules]\nturnround_s = 5", &[]),
            "railway.toml, line 2: `turnround_s` is unknown: is `turn_round_s` meant?"
        );
        assert_eq!(
            error("\n[rules]\ntrains_per_line = 0", &[]),
            "railway.toml, line 3: `rules.trains_per_line` is 0, but must be from 1 to 100"
        );
        assert_eq!(
            error("", &["forecast.order=firstcome"]),
            "--set forecast.order=firstcome: `firstcome` is unknown: is `first-come` meant?"
        );
        assert!(error("format = 2\nnovelty = 1", &[]).contains("its format is 2"));
        assert!(error("[passengers]\nwaiting_weight = nan", &[]).contains("is NaN"));
    }

    #[test]
    fn written_settings_read_back() {
        let changes = ["rules.meet_s=5", "date=2026-07-02", "name=A line"].map(String::from);
        let settings = read("railway.toml", "", &changes).unwrap();
        assert_eq!(settings.date, Some(jiff::civil::date(2026, 7, 2)));
        assert_eq!(read("railway.toml", &spell(&settings).unwrap(), &[]).unwrap(), settings);
    }
}
