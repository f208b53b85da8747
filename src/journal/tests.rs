use jiff::Timestamp;

use super::*;

fn entry(second: i64, kind: Kind) -> Entry {
    Entry::new(
        Timestamp::from_second(second).unwrap(),
        kind,
        "topic",
        format!("payload {second:05} {}", "x".repeat(200)),
    )
}

fn entries(journal: &Journal) -> Result<(Vec<Entry>, usize)> {
    let mut entries = Vec::new();
    let damaged = journal.read(0, |_, entry| {
        entries.push(entry);
        Ok(())
    })?;
    Ok((entries, damaged))
}

/// A closed journal of a thousand messages, with its bytes changed by `spoil`.
fn spoilt(spoil: impl FnOnce(&mut Vec<u8>)) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    Journal::open(folder.path())
        .unwrap()
        .append(&(0..1000).map(|second| entry(second, Kind::Message)).collect::<Vec<_>>())
        .unwrap();
    let mut bytes = std::fs::read(folder.path().join(FILE)).unwrap();
    spoil(&mut bytes);
    std::fs::write(folder.path().join(FILE), bytes).unwrap();
    folder
}

#[test]
fn entries_come_back_as_they_went_in_and_only_one_daemon_may_write() {
    let folder = spoilt(|_| {});
    let journal = Journal::open(folder.path()).unwrap();
    assert_eq!(entries(&journal).unwrap().0[7], entry(7, Kind::Message));
    assert!(Journal::open(folder.path()).is_err_and(|error| error.to_string().starts_with("another daemon")));
    assert_eq!(Journal::read_only(folder.path()).unwrap().identity().unwrap(), journal.identity().unwrap());
}

#[test]
fn a_changed_byte_costs_only_its_entry() {
    let folder = spoilt(|bytes| {
        let at = bytes.windows(13).position(|window| window == b"payload 00500").unwrap();
        bytes[at] = b'P';
    });
    let (whole, damaged) = entries(&Journal::open(folder.path()).unwrap()).unwrap();
    assert_eq!((whole.len(), damaged), (999, 1));
}

#[test]
fn a_damaged_file_is_kept_and_all_that_is_whole_is_recovered() {
    type Spoiler = fn(&mut Vec<u8>);
    let spoilers: [(Spoiler, std::ops::Range<usize>); 3] = [
        (|bytes| bytes[20 * 4096..22 * 4096].fill(0xff), 950..1000),
        (|bytes| bytes.truncate(40 * 4096), 500..700),
        (|bytes| bytes[..100].fill(7), 1000..1001),
    ];
    for (spoil, expected) in spoilers {
        let folder = spoilt(spoil);
        assert!(
            Journal::open(folder.path())
                .and_then(|journal| entries(&journal))
                .is_err_and(|error| is_damage(&error))
        );
        let (journal, kept, saved) = Journal::salvage(folder.path(), Timestamp::UNIX_EPOCH).unwrap();
        assert!(expected.contains(&saved) && kept.join(FILE).is_file(), "{saved} were saved");
        assert_eq!(entries(&journal).unwrap().0.len(), saved);
    }
}

#[test]
fn a_later_format_is_refused_and_left_alone() {
    let folder = spoilt(|bytes| bytes[63] = 3);
    assert!(
        Journal::open(folder.path())
            .is_err_and(|error| !is_damage(&error) && format!("{error:#}").contains("its format is 3"))
    );
}

#[test]
fn retention_deletes_only_what_an_old_enough_checkpoint_covers() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = Journal::open(folder.path()).unwrap();
    let all: Vec<Entry> = (0..30)
        .map(|second| entry(second, if second % 10 == 5 { Kind::Checkpoint } else { Kind::Message }))
        .collect();
    journal.append(&all).unwrap();
    while journal.prune(Timestamp::from_second(20).unwrap(), 4).unwrap() > 0 {}
    assert_eq!(entries(&journal).unwrap().0, all[15..]);
}
