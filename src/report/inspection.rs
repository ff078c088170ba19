//! What `mrctop inspect` prints.

use super::Grid;
use crate::format::{Inspection, Shown};
use crate::text::{date, grouped, is_date, note_line, shortened};

const WIDEST_CELL: usize = 60;

type Cell = fn(&Shown) -> Option<String>;

const COLUMNS: [(&str, Cell); 8] = [
    ("time", |event| {
        let as_seconds = |time| format!("{} s", time as f64 / 1e6);
        event.time.map(|time| if is_date(time) { date(time, "%F %T%.f UTC") } else { as_seconds(time) })
    }),
    ("op", |event| Some(event.op.to_owned())),
    ("hit", |event| event.hit.map(str::to_owned)),
    ("size", |event| event.size.map(|size| size.to_string())),
    ("ttl", |event| event.ttl.map(|ttl| format!("{ttl} s"))),
    ("cost", |event| event.cost.map(|cost| cost.to_string())),
    ("tenant", |event| event.tenant.clone()),
    ("key", |event| Some(event.key.clone())),
];

pub fn inspection(name: &str, found: &Inspection) -> String {
    let layout = found.layout.as_ref().map(|layout| format!(" ({layout})")).unwrap_or_default();
    let heading = format!("{name}: {}{layout}\n", found.format.unwrap_or("not understood"));
    let notes: String = found.notes.iter().map(|note| note_line(note) + "\n").collect();
    let start = found.first_lines.iter().map(|line| format!("{line}\n")).collect();
    let titled = |title: &str, text: String| if text.is_empty() { text } else { format!("{title}\n{text}") };
    let mut parts = vec![heading, titled("It starts", start), fields(found), titled("The first events", events(found))];
    parts.extend(found.format.map(|_| account(found)).into_iter().chain([notes]));
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn fields(found: &Inspection) -> String {
    let mut grid = Grid::new(["field", "role", "example"], 3);
    for field in &found.fields {
        let roles = if field.roles.is_empty() { "-".to_owned() } else { field.roles.join(", ") };
        grid.push([shortened(&field.label, WIDEST_CELL), roles, shortened(&field.example, WIDEST_CELL)]);
    }
    if found.fields.is_empty() { String::new() } else { grid.text() }
}

fn events(found: &Inspection) -> String {
    let events = &found.first_events;
    let columns = || COLUMNS.iter().filter(|column| events.iter().any(|event| column.1(event).is_some()));
    let mut grid = Grid::new(columns().map(|column| column.0), COLUMNS.len());
    for event in events {
        grid.push(columns().map(|column| column.1(event).map_or("-".to_owned(), |cell| shortened(&cell, WIDEST_CELL))));
    }
    if events.is_empty() { String::new() } else { grid.text() }
}

fn account(found: &Inspection) -> String {
    let all = found.accepted + found.skipped + found.rejected;
    let [all, accepted, skipped, rejected, events, objects] =
        [all, found.accepted, found.skipped, found.rejected, found.events, found.objects].map(grouped);
    let part = if found.complete { "Records" } else { "The first records" };
    let mut text = format!("{part}: {all} in all, {accepted} read, {skipped} skipped, {rejected} rejected\n");
    for cause in &found.causes {
        let verb = if cause.rejected { "rejected" } else { "skipped" };
        text += &format!("  {} {verb}: {}\n", grouped(cause.count), cause.why);
        if !cause.example.is_empty() {
            text += &format!("    line {}: {}\n", cause.line, cause.example);
        }
    }
    if let Some(first) = found.first_rejected.as_ref().filter(|_| found.causes.iter().all(|cause| !cause.rejected)) {
        text += &format!("  The first rejected is {first}\n");
    }
    text + &format!("Events: {events}. Distinct objects: {objects}\n")
}
