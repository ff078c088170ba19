//! Random writers against a followed log. The reader is stepped by hand, so nothing depends on timing.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::{Identities, Log};
use crate::event::{Event, Key, Sink};
use crate::format::Options;
use crate::source::output::{Output, Trace};

/// The number in each key, which is also its size.
#[derive(Default)]
struct Arrived(Vec<u64>);

impl Sink for Arrived {
    fn event(&mut self, event: &Event<'_>) {
        assert_eq!(
            event.key,
            Key::Bytes(format!("k{}", event.size).as_bytes()),
            "a part of a line was taken for a whole"
        );
        self.0.push(event.size);
    }
}

impl Output for Arrived {
    fn begin(&mut self, _: &Trace) {}
    fn end(&mut self) {}
    fn idle(&mut self, _: Option<&Trace>) {}
}

/// What a file holds, as a plain model.
#[derive(Default)]
struct Contents {
    /// Whole lines since the reader last looked.
    unseen: Vec<u64>,
    /// The line that is being written, and what is still to come of it.
    unfinished: Option<(u64, Vec<u8>)>,
    /// Whether the reader saw only the start of a line when it last looked.
    is_seen_midway: bool,
    /// Its length then.
    seen_bytes: u64,
    /// Whether it had a name when the reader looked.
    is_known: bool,
}

struct World {
    random: fastrand::Rng,
    folder: tempfile::TempDir,
    /// In order of age, with the handle through which writers append.
    files: Vec<(File, Contents)>,
    /// The file that each writer holds.
    writers: [usize; 2],
    lines: u64,
    expected: Vec<u64>,
    cut_off: u64,
}

impl World {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn create(&mut self) {
        let file = File::options().append(true).create(true).open(self.path("web.log")).unwrap();
        self.files.push((file, Contents::default()));
    }

    /// Writers finish each other's lines, as one process's threads do.
    fn append(&mut self, file: usize, lines: usize, ends_midway: bool) {
        let (file, contents) = &mut self.files[file];
        let (mut text, unfinished) = (Vec::new(), contents.unfinished.take());
        if let Some((line, rest)) = unfinished {
            text.extend(rest);
            contents.unseen.push(line);
        }
        for is_last in (0..lines).map(|count| count + 1 == lines) {
            self.lines += 1;
            let mut line = format!("get k{0} {0}\n", self.lines).into_bytes();
            if is_last && ends_midway {
                contents.unfinished = Some((self.lines, line.split_off(self.random.usize(1..line.len()))));
            } else {
                contents.unseen.push(self.lines);
            }
            text.extend(line);
        }
        file.write_all(&text).unwrap();
    }

    fn rotate(&mut self) {
        _ = std::fs::rename(self.path("web.log.1"), self.path("web.log.2"));
        std::fs::rename(self.path("web.log"), self.path("web.log.1")).unwrap();
        self.create();
    }

    fn truncate(&mut self) {
        let (file, contents) = self.files.last_mut().unwrap();
        file.set_len(0).unwrap();
        contents.unseen.clear();
        contents.unfinished = None;
        self.cut_off += u64::from(std::mem::take(&mut contents.is_seen_midway));
    }

    /// The reader looks. It can see the files that it holds, and the three that still have a name.
    fn look(&mut self) {
        self.files.iter_mut().rev().take(3).for_each(|file| file.1.is_known = true);
        for (file, contents) in self.files.iter_mut().filter(|file| file.1.is_known) {
            self.expected.append(&mut contents.unseen);
            contents.is_seen_midway = contents.unfinished.is_some();
            contents.seen_bytes = file.metadata().unwrap().len();
        }
    }
}

/// With two names, `web.log.1` is followed too, by a reader of its own.
fn play(seed: u64, names: usize) {
    let (files, writers, lines, expected, cut_off) = Default::default();
    let (random, folder) = (fastrand::Rng::with_seed(seed), tempfile::tempdir().unwrap());
    let mut world = World { random, folder, files, writers, lines, expected, cut_off };
    world.create();
    world.rotate();
    world.writers = [1, 1];
    let (identities, trace, mut arrived) = (Identities::default(), Trace::default(), Arrived::default());
    let open = |name: &&str| {
        let mut log = Log::new(&Options { is_live: true, ..Options::default() }, identities.clone());
        log.add(&world.path(name), trace.clone(), true, false).unwrap();
        log
    };
    let mut logs: Vec<_> = ["web.log", "web.log.1"][..names].iter().map(open).collect();
    let mut look = |world: &mut World, later: u64| {
        world.look();
        for log in &mut logs {
            log.catch_up(&mut arrived).map_err(|failure| failure.1).unwrap();
            log.pause(Instant::now() + Duration::from_secs(later), &mut arrived).map_err(|failure| failure.1).unwrap();
        }
    };
    look(&mut world, 0);
    for _ in 0..80 {
        let writer = world.random.usize(..2);
        match world.random.u8(..100) {
            0..45 => {
                let most = if world.random.u8(..100) == 0 { 12_000 } else { 6 };
                let (lines, ends_midway) = (world.random.usize(1..most), world.random.bool());
                world.append(world.writers[writer], lines, ends_midway);
            }
            45..53 => world.rotate(),
            53..63 => {
                world.append(world.writers[writer], 0, false);
                world.writers[writer] = world.files.len() - 1;
            }
            // All lines start alike, so a reader that has seen only a few bytes need not notice a truncation.
            63..70 if !(1..12).contains(&world.files.last().unwrap().1.seen_bytes) => world.truncate(),
            _ => look(&mut world, 0),
        }
    }
    (0..2).for_each(|writer| world.append(world.writers[writer], 0, false));
    // Long after, the renamed files are let go, and must not be taken up again.
    (0..3).for_each(|_| look(&mut world, 3600));
    logs.iter_mut().for_each(|log| log.abandon(&mut arrived).map_err(|failure| failure.1).unwrap());

    if names > 1 {
        [&mut arrived.0, &mut world.expected].into_iter().for_each(|lines| lines.sort_unstable());
    }
    assert!(arrived.0 == world.expected, "seed {seed}: {:?} against {:?}", arrived.0, world.expected);
    let report = trace.status.lock();
    assert_eq!(
        (report.rejected, report.records),
        (world.cut_off, world.cut_off + arrived.0.len() as u64),
        "seed {seed}"
    );
}

#[test]
fn every_whole_line_that_could_be_seen_arrives_once_and_in_order() {
    (0..400).for_each(|seed| play(seed, 1));
}

#[test]
fn a_file_that_moves_from_one_followed_name_to_another_is_read_once() {
    (400..600).for_each(|seed| play(seed, 2));
}
