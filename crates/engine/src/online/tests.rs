//! Feeds that are made anew, as after a loss.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::Command;

use proxmesh_formats::{Part, Plan};
use proxmesh_methods::Status;
use proxmesh_model::Array;
use proxmesh_runtime::{AgentSpec, Answer, Fed, Feed, Mark};
use tempfile::TempDir;

use super::{AgentFeed, Outputs, Sources};
use crate::store::Folder;

/// An online agent, beside an empty `file` and a named `pipe`.
struct Site {
    folder: TempDir,
    part: Part,
    spec: AgentSpec,
}

struct Driver(Box<dyn Feed>);

impl Site {
    fn new(problem: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let path = |name| folder.path().join(name);
        fs::write(path("file"), "").unwrap();
        assert!(Command::new("mkfifo").arg(path("pipe")).status().unwrap().success());
        let head = "network = { agents = ['n', 'm'], graph = 'line' }\nvariables.x = 1\n[online]\n[problem]\nminimize = 'x'\n";
        fs::write(path("plan.toml"), format!("{head}{problem}")).unwrap();
        let plan = Plan::read(path("plan.toml"), &[]).unwrap();
        Self { part: plan.parts().unwrap().remove(0), spec: plan.public().agent_spec(0), folder }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn feed(&self, out: &str) -> Driver {
        self.try_feed(out).unwrap()
    }

    fn try_feed(&self, out: &str) -> anyhow::Result<Driver> {
        self.feed_from(&mut Sources::new(false, &Default::default()), out)
    }

    /// As in one process, which keeps its streams open from one feed to the next.
    fn feed_from(&self, sources: &mut Sources, out: &str) -> anyhow::Result<Driver> {
        let folder = Folder::at(&self.path(out));
        Ok(Driver(AgentFeed::of(&self.part, self.spec.clone(), &folder, Outputs::Batch, sources)?.unwrap()))
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    fn append(&self, name: &str, text: &str) {
        File::options().append(true).open(self.path(name)).unwrap().write_all(text.as_bytes()).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}

impl Driver {
    /// Decides each sample, and returns its data. The last entry says why there is no more, if so.
    fn follow(&mut self, samples: Range<u64>) -> Vec<String> {
        let mut seen = Vec::new();
        for t in samples {
            let mut show = |data: &super::reading::Reading| {
                let entry = |(name, array): (_, &Array)| match array {
                    Array::Dense(_, entries) => format!("{name}={}", entries[0]),
                    Array::Sparse(_) => unreachable!(),
                };
                seen.push(data.iter().map(entry).collect::<Vec<_>>().join(" "));
                Ok(())
            };
            let fed = (0..100)
                .map(|_| self.0.advance(t, &mut show))
                .find(|fed| !matches!(fed, Fed::Waiting { .. }));
            let fed = fed.expect("the stream has a line or an end");
            if !matches!(fed, Fed::Ready { .. }) {
                seen.push(format!("{fed:?}"));
                break;
            }
            let answer = Answer {
                shared: vec![t as f64],
                prices: Vec::new(),
                private: Vec::new(),
                average: None,
                proof: Default::default(),
            };
            self.0
                .record(
                    t,
                    &answer,
                    Mark { status: Status::Completed, is_late: false, residuals: None, fresh_for: None },
                )
                .unwrap();
        }
        seen
    }
}

fn lines(values: Range<u64>) -> String {
    values.map(|value| format!("{{\"a\": {value}}}\n")).collect()
}

fn readings(values: Range<u64>) -> Vec<String> {
    values.map(|value| format!("a={value}")).collect()
}

#[test]
fn a_loss_at_any_sample_and_a_return_to_any_earlier_one_leave_the_same_data_and_files() {
    let site = Site::new(
        "data.a = { stream = 'file', on_error = 'keep', wait = 0 }\ndata.r = { random = 'normal', per = ['sample'] }",
    );
    let long = "7".repeat(1_100_000);
    site.append(
        "file",
        &format!("\u{feff}bad\n{{\"a\": 0.1}}\n\n{{\"a\": -0.0}}\r\n{long}\nbad\n{{\"a\": 3}}"),
    );
    let clean = site.feed("clean").follow(0..9);
    let starts = ["a=0.1 r=", "a=-0 r=", "r=", "r=", "a=3 r=", "Ended"];
    assert!(
        clean.len() == 6 && clean.iter().zip(starts).all(|(seen, start)| seen.starts_with(start)),
        "{clean:?}"
    );
    for (lost, back) in (1..=5).flat_map(|lost| (1..=lost).map(move |back| (lost, back))) {
        let out = format!("{lost}-{back}");
        site.feed(&out).follow(0..lost);
        let files = ["samples-n.jsonl", "readings-n.jsonl"];
        files.iter().for_each(|file| site.append(&format!("{out}/{file}"), "{\"torn"));
        let mut feed = site.feed(&out);
        assert_eq!(feed.0.decided(), lost);
        assert_eq!(feed.follow(0..1), clean[..1]);
        assert_eq!(feed.follow(back..9), clean[back as usize..], "{out}");
        for file in files {
            assert_eq!(site.read(&format!("{out}/{file}")), site.read(&format!("clean/{file}")));
        }
    }
}

#[test]
fn line_numbers_go_on() {
    let site = Site::new("data.a = { stream = 'file', wait = 0 }");
    site.append("file", &format!("\n{}\nbad\n", lines(0..3)));
    site.feed("out").follow(0..2);
    let seen = site.feed("out").follow(2..9);
    assert!(seen[0] == "a=2" && seen[1].contains("line 6 of"), "{seen:?}");
}

#[test]
fn sync_writes_out_a_batch() {
    let site = Site::new("");
    let mut feed = site.feed("out");
    feed.follow(0..3);
    feed.0.sync().unwrap();
    assert_eq!((feed.0.decided(), site.read("out/samples-n.jsonl").lines().count()), (3, 3));
}

#[test]
fn lost_and_damaged_lines_are_named() {
    let site = Site::new("data.a = { stream = 'file', wait = 0, on_error = 'keep' }");
    site.append("file", &lines(0..3));
    site.feed("out").follow(0..2);
    assert!(site.feed("out").follow(3..4)[0].contains("readings-n.jsonl has lost lines"));
    site.append("out/readings-n.jsonl", "\0\0\n");
    let error = site.try_feed("out").err().unwrap().to_string();
    assert!(error.starts_with("line 3 of") && error.ends_with("is damaged"), "{error}");
}

#[test]
fn a_fast_pipe_loses_nothing_and_its_files_stay_small() {
    const LINES: u64 = 30_000;
    let (site, mut sources) = (Site::new("data.a.stream = 'pipe'"), Sources::new(false, &Default::default()));
    let pipe = site.path("pipe");
    let writer = std::thread::spawn(move || fs::write(pipe, lines(0..LINES)));
    for first in (0..LINES).step_by(3000) {
        let mut feed = site.feed_from(&mut sources, "out").unwrap();
        assert_eq!(feed.follow(0..1), readings(0..1));
        // The last checkpoint is never committed, so the next feed goes on from the one before.
        for samples in
            [first..first + 2000, first + 2000..first + 3000, first + 3000..LINES.min(first + 3500)]
        {
            assert_eq!(feed.follow(samples.clone()), readings(samples));
            feed.0.sync().unwrap();
        }
        assert!(site.read("out/spool-n@0.lines").lines().count() < 20_000);
        assert!(site.read("out/readings-n.jsonl").lines().count() < 4000);
    }
    let mut feed = site.feed_from(&mut sources, "out").unwrap();
    assert_eq!(feed.follow(LINES..LINES + 1), ["Ended"]);
    assert!(feed.follow(5..6)[0].contains("goes back only to"));
    writer.join().unwrap().unwrap();
}

#[test]
fn a_slow_pipe_goes_to_the_newest_feed_and_keeps_its_end_for_the_next_process() {
    let (site, mut sources) = (Site::new("data.a.stream = 'pipe'"), Sources::new(false, &Default::default()));
    let mut writer = File::options().read(true).write(true).open(site.path("pipe")).unwrap();
    write!(writer, "{{\"a\":").unwrap();
    for t in 0..5 {
        let mut feed = site.feed_from(&mut sources, "out").unwrap();
        write!(writer, "{t}}}\n{{\"a\":").unwrap();
        assert_eq!(feed.follow(0..t + 1), readings(0..t + 1));
    }
    write!(writer, "5}}\n{}", lines(6..8)).unwrap();
    drop(writer);
    let before = site.read("out/readings-n.jsonl");
    assert_eq!(site.feed_from(&mut sources, "out").unwrap().follow(5..9), ["a=5", "a=6", "a=7", "Ended"]);
    site.write("out/readings-n.jsonl", &before);
    assert_eq!(site.feed("out").follow(4..9), ["a=4", "a=5", "a=6", "a=7", "Ended"]);
}

/// The files of an agent that has taken the lines 0 and 1, and the named pipe's next bytes.
fn resumed(files: &[(&str, &str)], pipe: &str) -> Vec<String> {
    let site = Site::new("data.a.stream = 'pipe'");
    let taken = ("readings-n.jsonl", "{\"a\":0.0,\"@a\":[1,0]}\n{\"a\":1.0,\"@a\":[2,9]}\n");
    let inode = site.path("pipe").metadata().unwrap().ino().to_string();
    for (name, text) in files.iter().chain([&taken]) {
        let (record, path) = (Folder::at(&site.path("out")).record(), site.path("out").join(name));
        record.write(&path, |file| file.write_all(text.replace("INODE", &inode).as_bytes())).unwrap();
    }
    let mut feed = site.feed("out");
    site.write("pipe", pipe);
    let seen = feed.follow(0..9);
    assert!(!site.path("out/spool-n@0.jsonl").exists());
    seen
}

#[test]
fn a_kill_at_any_step_of_spooling_leaves_each_line_once() {
    let header =
        "{\"cursor\":{\"lines\":2,\"returns\":0,\"byte\":18,\"is_skipping\":false},\"pipe\":INODE}\n";
    let line = |a: u64| {
        format!(r#"{{"position":{{"line":{},"byte":{}}},"text":{{"Ok":"{{\"a\":{a}}}"}}}}"#, a + 1, 9 * a)
            + "\n"
    };
    let (moved, both) = (header.to_owned() + &lines(2..4), line(2) + &line(3));
    for (inbox, spool) in [(&*moved, ""), (&moved, &both[..both.len() - 9]), (&moved, &both), ("", &both)] {
        let seen = resumed(&[("spool-n@0.inbox", inbox), ("spool-n@0.lines", spool)], &lines(4..6));
        assert_eq!(seen, [readings(0..6), vec!["Ended".into()]].concat(), "{inbox} {spool}");
    }
}

#[test]
fn a_spool_of_release_0_1_0_is_taken_over() {
    let seen = resumed(&[("spool-n@0.jsonl", &(lines(0..4) + "{\"a\":"))], " 4}\n");
    assert_eq!(seen, [readings(0..5), vec!["Ended".into()]].concat());
}

#[test]
fn a_writer_that_begins_anew_does_not_complete_the_half_line_of_the_last() {
    let seen = resumed(&[("spool-n@0.jsonl", &(lines(0..2) + "{\"a\": 7"))], &lines(2..3));
    assert_eq!(seen, ["a=0", "a=1", "a=2", "Ended"]);
}

#[test]
fn every_kind_of_rotation_loses_no_line_while_the_agent_runs_and_while_it_is_away() {
    // Each finds the lines 0 to 2 taken, and leaves those up to 9.
    let rotations: [fn(&Site); 7] = [
        |site| {
            site.append("file", &lines(3..5));
            site.rename("file", "file.1");
            site.write("file", &lines(5..10));
        },
        |site| {
            site.rename("file", "file.1");
            site.write("file", "");
            site.append("file.1", &lines(3..5));
            site.append("file", &lines(5..10));
        },
        |site| {
            site.append("file", &lines(3..5));
            site.rename("file", "file.2");
            site.write("file.1", &lines(5..7));
            site.write("file.1.gz", "packed");
            site.write("file", &lines(7..10));
        },
        |site| site.write("file", &lines(3..10)),
        |site| {
            site.write("file.1", &lines(0..5));
            site.write("file", &lines(5..10));
        },
        |site| {
            fs::remove_file(site.path("file")).unwrap();
            site.write("file", &lines(3..10));
        },
        |site| {
            site.write("edited", &lines(0..10));
            site.rename("edited", "file");
        },
    ];
    for (kind, rotate) in rotations.iter().enumerate() {
        for is_away in [false, true] {
            let site = Site::new("data.a = { stream = 'file', wait = inf }");
            site.write("file", &lines(0..3));
            let mut feed = site.feed("out");
            feed.follow(0..3);
            rotate(&site);
            if is_away {
                feed = site.feed("out");
            }
            assert_eq!(feed.follow(3..8), readings(3..8), "{kind} {is_away}");
            site.append("file", "bad\n");
            let seen = site.feed("out").follow(8..12);
            assert!(seen[..2] == readings(8..10) && seen[2].contains("is bad"), "{kind} {is_away} {seen:?}");
        }
    }
}

#[test]
fn a_rotated_file_is_told_from_a_new_one_with_the_same_lines() {
    let site = Site::new("data.a = { stream = 'file', wait = 0 }");
    site.write("file", &lines(0..2));
    site.feed("out").follow(0..2);
    site.rename("file", "file.1");
    site.write("file", &lines(0..2));
    assert_eq!(site.feed("out").follow(2..9), ["a=0", "a=1", "Ended"]);
}
