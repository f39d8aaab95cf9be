//! The events of a run.

use anyhow::Result;
use serde_json::{Value, json};

use super::{check_format, each_line, json_line, open};
use crate::output::{Entry, Folder, Happening, Owner};

pub(super) fn read(folder: &Folder) -> Result<Vec<Entry>> {
    let (path, mut events) = (folder.events(), Vec::new());
    if let Some(file) = open(&path)? {
        each_line(&path, file, |line| json_line(line.as_bytes()).map(|entry: Entry| events.push(entry)))?;
        for entry in &events {
            if let Happening::Began { format } = entry.event {
                check_format(&path, format)?;
            }
        }
        return Ok(events);
    }
    // Earlier releases kept only logs. Those are no record: any line may be missing or torn.
    for path in [Owner::Coordinator, Owner::Run(folder.path())].map(|owner| folder.log(owner)) {
        if let Some(file) = open(&path)? {
            each_line(&path, file, |line| {
                events.extend(logged(line));
                Ok(())
            })?;
        }
    }
    events.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(events)
}

fn logged(line: &str) -> Option<Entry> {
    let mut line: Value = serde_json::from_str(line).ok()?;
    let time = unix_time(line["timestamp"].as_str()?)?;
    let mut fields = line.get_mut("fields")?.as_object_mut().map(std::mem::take)?;
    let event = match fields.get("message")?.as_str()? {
        "waiting for the agents" => "began",
        "all agents are linked" => "linked",
        "epoch done" => "progress",
        "going back to the last checkpoint" => "lost",
        "ended" => "ended",
        _ => return None,
    };
    fields.extend([
        ("event".into(), json!(event)),
        ("time".into(), json!(time)),
        ("format".into(), json!(1)),
    ]);
    serde_json::from_value(fields.into()).ok()
}

/// From `2026-01-31T23:59:59.5Z`.
fn unix_time(stamp: &str) -> Option<f64> {
    let parts: Option<Vec<f64>> =
        stamp.strip_suffix('Z')?.split(['-', 'T', ':']).map(|part| part.parse().ok()).collect();
    let [year, month, day, hour, minute, second] = parts?[..] else { return None };
    // Years begin in March, so that a leap day comes last.
    let (year, month) = if month < 3.0 { (year - 1.0, month + 9.0) } else { (year, month - 3.0) };
    let leap_days = (year / 4.0).floor() - (year / 100.0).floor() + (year / 400.0).floor();
    let days = 365.0 * year + leap_days + ((153.0 * month + 2.0) / 5.0).floor() + day - 719_469.0;
    Some(((days * 24.0 + hour) * 60.0 + minute) * 60.0 + second)
}

#[cfg(test)]
mod tests {
    #[test]
    fn time_stamps_are_read_as_date_reads_them() {
        assert_eq!(super::unix_time("1970-01-01T00:00:01.5Z"), Some(1.5));
        assert_eq!(super::unix_time("2024-02-29T23:59:59Z"), Some(1_709_251_199.0));
        assert_eq!(super::unix_time("2024-03-01T00:00:00Z"), Some(1_709_251_200.0));
        assert_eq!(super::unix_time("2024-03-01Z"), None);
    }
}
