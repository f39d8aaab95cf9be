//! Feeds that are made anew, as after a loss.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::process::Command;

use proxmesh_methods::Status;
use proxmesh_model::Array;
use proxmesh_plan::{Part, Plan, Setup};
use proxmesh_runtime::{Answer, Fed, Feed, Mark};
use tempfile::TempDir;

use super::{AgentFeed, Outputs, Sources, open_at_once};
use crate::output::Folder;

/// An online agent, beside an empty `file` and a named `pipe`.
pub struct Site {
    folder: TempDir,
    pub part: Part,
    setup: Setup,
}

pub struct Driver(Box<dyn Feed>);

impl Site {
    pub fn new(problem: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let path = |name| folder.path().join(name);
        fs::write(path("file"), "").unwrap();
        assert!(Command::new("mkfifo").arg(path("pipe")).status().unwrap().success());
        let head = "network = { agents = ['n', 'm'], graph = 'line' }\nvariables.x = 1\n[online]\n[problem]\nminimize = 'x'\n";
        fs::write(path("plan.toml"), format!("{head}{problem}")).unwrap();
        let plan = Plan::read(path("plan.toml"), &[]).unwrap();
        Self { part: plan.parts().unwrap().remove(0), setup: plan.public().setup(0), folder }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn feed(&self, out: &str) -> Driver {
        self.try_feed(out).unwrap()
    }

    fn try_feed(&self, out: &str) -> anyhow::Result<Driver> {
        fs::create_dir_all(self.path(out))?;
        let (folder, mut sources) = (Folder::at(&self.path(out)), Sources::default());
        let feed = AgentFeed::of(&self.part, self.setup.clone(), &folder, Outputs::Batch, &mut sources)?;
        sources.start()?;
        Ok(Driver(feed.unwrap()))
    }

    fn append(&self, name: &str, text: &str) {
        File::options().append(true).open(self.path(name)).unwrap().write_all(text.as_bytes()).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// What a new process would find: the files, and nothing that this one remembers of them.
    fn copy(&self, from: &str, to: &str) {
        assert!(
            Command::new("cp")
                .arg("-r")
                .args([from, to].map(|name| self.path(name)))
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Driver {
    /// Decides each sample, and returns its data. The last entry says why there is no more, if so.
    pub fn follow(&mut self, samples: Range<u64>) -> Vec<String> {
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
            let answer =
                Answer { shared: vec![t as f64], prices: Vec::new(), private: Vec::new(), average: None };
            self.0.record(t, &answer, Mark { status: Status::Completed, is_late: false }).unwrap();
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
    fs::write(site.path("file"), lines(0..1)).unwrap();
    assert!(site.feed("out").follow(2..3)[0].contains("has become shorter"));
    site.append("out/readings-n.jsonl", "\0\0\n");
    let error = site.try_feed("out").err().unwrap().to_string();
    assert!(error.starts_with("line 3 of") && error.ends_with("is damaged"), "{error}");
}

#[test]
fn a_fast_pipe_loses_nothing_and_is_not_read_far_ahead() {
    const LINES: u64 = 30_000;
    let site = Site::new("data.a.stream = 'pipe'");
    let pipe = site.path("pipe");
    let writer = std::thread::spawn(move || fs::write(pipe, lines(0..LINES)));
    assert_eq!(site.feed("out").follow(0..10), readings(0..10));
    assert!(site.read("out/spool-n@0.jsonl").len() < 100_000);
    for first in (5..LINES - 3000).step_by(3000) {
        assert_eq!(site.feed("out").follow(first..first + 3005), readings(first..first + 3005));
    }
    assert_eq!(
        site.feed("out").follow(27_000..LINES + 1),
        [readings(27_000..LINES), vec!["Ended".into()]].concat()
    );
    writer.join().unwrap().unwrap();
}

#[test]
fn a_slow_pipe_goes_to_the_newest_feed_and_keeps_its_end_for_the_next_process() {
    let site = Site::new("data.a.stream = 'pipe'");
    let held = open_at_once(&site.path("pipe")).unwrap();
    let mut writer = File::options().write(true).open(site.path("pipe")).unwrap();
    // Each feed is dropped while its thread waits for the rest of a line.
    write!(writer, "{{\"a\":").unwrap();
    for t in 0..5 {
        let mut feed = site.feed("out");
        write!(writer, "{t}}}\n{{\"a\":").unwrap();
        assert_eq!(feed.follow(0..t + 1), readings(0..t + 1));
    }
    write!(writer, "5}}\n{}", lines(6..8)).unwrap();
    drop((writer, held));
    let mut feed = site.feed("out");
    feed.follow(0..6);
    site.copy("out", "before");
    assert_eq!(feed.follow(6..9), ["a=6", "a=7", "Ended"]);
    site.copy("out", "after");
    fs::copy(site.path("before/readings-n.jsonl"), site.path("after/readings-n.jsonl")).unwrap();
    assert_eq!(site.feed("after").follow(5..9), ["a=5", "a=6", "a=7", "Ended"]);
}
