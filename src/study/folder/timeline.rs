//! A run's gradients and messages in Chrome's trace format, which Perfetto opens.

use crate::settings::Nanos;
use crate::sim::{Accounts, Activity};
use crate::study::instance::Instance;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io::{self, Write};

/// Its number, and the time from which it is free.
type Track = (u64, Nanos);

/// Each node is a process. Its gradients are on one track, and its messages on tracks by receiver: as many as
/// are in flight at once, since spans on one track must not overlap.
pub(super) fn write(
    title: &str,
    instance: &Instance,
    accounts: &Accounts,
    out: &mut dyn Write,
) -> io::Result<()> {
    let network = &instance.network;
    let name = |node: u32| {
        let role = if (node as usize) < network.graph.agents() { "agent" } else { "hub" };
        instance
            .names()
            .get(node as usize)
            .map_or(format!("{role} {node}"), |name| format!("{role} {node} ({name})"))
    };
    let about =
        json!({"run": title, "spans": accounts.timeline.len(), "spans_left_out": accounts.spans_left_out});
    write!(out, "{{\"displayTimeUnit\":\"ms\",\"otherData\":{about},\"traceEvents\":[")?;
    let mut separator = "\n";
    let mut emit = |event: Value| write!(out, "{}{event}", std::mem::replace(&mut separator, ",\n"));
    let micros = |time: Nanos| time as f64 / 1e3;
    // By node and receiver.
    let mut tracks: BTreeMap<u32, BTreeMap<Option<u32>, Vec<Track>>> = BTreeMap::new();
    let mut count = 0;
    for span in &accounts.timeline {
        // Viewers give process and thread 0 a meaning of their own.
        let pid = u64::from(span.node) + 1;
        let (receiver, label, arguments) = match span.what {
            Activity::Gradient { rows } => (None, "gradient", json!({"rows": rows})),
            Activity::FunctionValue => (None, "function value", json!({})),
            Activity::Coding => (None, "coding", json!({})),
            Activity::Message { to, bits, delivered } => (
                Some(to),
                if delivered { "message" } else { "lost message" },
                json!({"to": to, "bits": bits}),
            ),
        };
        if !tracks.contains_key(&span.node) {
            emit(json!({"ph": "M", "name": "process_name", "pid": pid, "args": {"name": name(span.node)}}))?;
        }
        let own = tracks.entry(span.node).or_default().entry(receiver).or_default();
        let place = own.iter().position(|&(_, free)| free <= span.start).unwrap_or(own.len());
        if place == own.len() {
            count += 1;
            own.push((network.graph.nodes() as u64 + count, 0));
            let track = receiver.map_or("computing".to_owned(), |to| format!("to {}", name(to)));
            emit(
                json!({"ph": "M", "name": "thread_name", "pid": pid, "tid": own[place].0, "args": {"name": track}}),
            )?;
        }
        own[place].1 = span.end;
        let tid = own[place].0;
        let start = micros(span.start);
        let length = micros(span.end.saturating_sub(span.start));
        emit(
            json!({"ph": "X", "name": label, "pid": pid, "tid": tid, "ts": start, "dur": length, "args": arguments}),
        )?;
    }
    if let (Some(last), left_out @ 1..) = (accounts.timeline.last(), accounts.spans_left_out) {
        let notice = format!("{left_out} more spans were left out; raise record.timeline to see them");
        emit(json!({"ph": "i", "s": "g", "name": notice, "pid": 1, "tid": 1, "ts": micros(last.start)}))?;
    }
    out.write_all(b"\n]}\n")
}
