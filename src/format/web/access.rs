//! `combined`: an access log with no header, read by its landmarks.

use super::landmarks::{Entry, Place, Request, unlabelled};
use super::shape::{Product, Shape};
use crate::event::Sink;
use crate::format::record::split::{Fields, MAX_FIELDS, Separator};
use crate::format::record::{ByRole, Mapping, Preview, Quirk, Role, RowReader, field, http, is_date};
use crate::format::{Format, Line, LineFormat, Options, Problem, Rejection};

/// The shape is learned from this many lines.
const LEARNED_FROM: usize = 128;

/// What the landmarks give. Their places come after those of the numbered fields, and then come any labels.
const FOUND: [(Role, &str); 7] = [
    (Role::Key, "URL"),
    (Role::Op, "method"),
    (Role::Status, "status"),
    (Role::Size, "size"),
    (Role::Time, "time"),
    (Role::Host, "host"),
    (Role::Hit, "hit"),
];

#[derive(Clone)]
pub struct AccessLog {
    separator: Separator,
    shape: Shape,
    /// Those that `--columns` names.
    labels: Vec<String>,
    /// How many fields after the request are needed.
    reach: usize,
    /// Where most lines have it, and so where it is looked for first.
    request: Request,
    fields: Fields,
    reader: RowReader,
}

impl AccessLog {
    /// `None` if the lines have no request with a status.
    pub fn new(separator: Separator, lines: &[&[u8]], options: &Options) -> Result<Option<Self>, Problem> {
        let split = |line: &&[u8]| {
            let mut fields = Fields::default();
            fields.split(line, separator).map(|()| fields).unwrap_or_default()
        };
        let fields: Vec<_> = lines.iter().take(LEARNED_FROM).map(split).collect();
        let entries: Vec<_> = lines.iter().zip(&fields).filter_map(|(line, fields)| Entry::new(line, fields)).collect();
        let is_forced = options.format == Some(Format::Combined);
        let Some(shape) = Shape::learn(&entries).or(is_forced.then_some(Shape::COMBINED)) else { return Ok(None) };
        // Less than a quoted request may be a table of something else: `GET,/a,200`.
        let is_quoted =
            separator == Separator::WebLog && entries.iter().any(|entry| entry.request.first == entry.request.last);
        if !is_forced && !is_quoted && (shape.size.is_none() || options.columns.gives_key()) {
            return Ok(None);
        }

        let mut preview = Preview::default();
        preview.names =
            std::iter::repeat_n("", MAX_FIELDS).chain(FOUND.map(|found| found.1)).map(String::from).collect();
        let is_label = |name: &&str| entries.iter().any(|entry| entry.value_of(name).is_some());
        let labels: Vec<_> =
            options.columns.missing(&preview.names).map(|given| given.1).filter(is_label).map(String::from).collect();
        preview.names.extend(labels.iter().cloned());
        for &entry in &entries {
            let found = found(&shape, entry);
            for place in (0..entry.fields.len()).chain(MAX_FIELDS..preview.names.len()) {
                if let Some(value) = value(entry, &found, &labels, place) {
                    preview.push(place, value);
                }
            }
        }
        let is_there =
            [true, true, true, shape.size.is_some(), shape.time.is_some(), shape.host.is_some(), shape.hit.is_some()];
        let mut places = ByRole::default();
        (0..FOUND.len()).filter(|&at| is_there[at]).for_each(|at| places[FOUND[at].0] = Some(MAX_FIELDS + at));
        let mut mapping = Mapping::of_places(places, &preview, options)?;
        mapping.is_web = true;
        entries.iter().take(1).for_each(|&entry| note_guesses(&shape, entry, &preview, &mut mapping, options));

        let is_found = |place: usize| (MAX_FIELDS..MAX_FIELDS + FOUND.len()).contains(&place);
        let reach = if mapping.used().all(is_found) { shape.reach() } else { usize::MAX };
        if shape.product == Some(Product::S3) && !options.columns.gives(Role::ObjectSize) {
            // S3 logs the object's own size, whatever part of it was sent.
            mapping.places[Role::ObjectSize] = mapping.places[Role::Size];
        }
        let mut reader = RowReader::new(mapping, Quirk::None, &preview, options);
        let requests = || entries.iter().map(|entry| entry.request);
        let request =
            requests().max_by_key(|&one| requests().filter(|&other| other == one).count()).unwrap_or_default();
        for ((_, name), index) in
            entries.iter().take(1).flat_map(|&entry| FOUND.into_iter().zip(indices(&shape, entry)))
        {
            if let Some(index) = index {
                reader.show_as(name, &preview.label(index));
            }
        }
        Ok(Some(Self { separator, shape, labels, reach, request, fields: Fields::default(), reader }))
    }

    /// Splits as much of the line as is needed, and finds its request.
    #[inline]
    fn find_request(&mut self, line: &[u8]) -> Result<Option<Request>, Rejection> {
        if self.separator == Separator::WebLog {
            self.fields.clear();
            let rest = self.fields.split_web_log(line, 0, self.request.last.saturating_add(self.reach.max(3)));
            let entry = Entry { line, fields: &self.fields, request: self.request };
            if entry.request_at(self.request.first) == Some(self.request) {
                return Ok(Some(self.request));
            }
            self.fields.split_web_log(line, rest, MAX_FIELDS);
        } else {
            self.fields.shrink();
            self.fields.split(line, self.separator)?;
        }
        Ok(Entry::new(line, &self.fields).map(|entry| entry.request))
    }

    /// For a line with no request. A server logs what it was sent in place of one, and the error that it answered.
    #[cold]
    fn without_request(&self, line: &[u8]) -> Result<Line, Rejection> {
        let is_junk = |index| {
            let entry = Entry { line, fields: &self.fields, request: Request::in_one(index) };
            let code = http::code(entry.at(self.shape.status));
            let is_dated = self.shape.time_of(entry).is_none_or(|time| is_date(time) || field::decimal(time).is_some());
            is_dated && code.is_some_and(|code| (400..600).contains(&code) || entry.field(index) == b"-")
        };
        if (0..self.fields.len()).any(is_junk) {
            Ok(Line::Skipped(http::NO_REQUEST))
        } else {
            Err("it has no HTTP request".into())
        }
    }
}

/// In the order of `FOUND`.
#[inline]
fn found<'a>(shape: &Shape, entry: Entry<'a>) -> [Option<&'a [u8]>; FOUND.len()] {
    let (method, target) = entry.method_and_target();
    let key = if shape.product == Some(Product::S3) { entry.at(Shape::S3_KEY) } else { target };
    let (status, size) = (entry.at(shape.status), shape.size.map(|place| entry.at(place)));
    let host = shape.host.map(|place| unlabelled(entry.at(place)));
    [Some(key), Some(method), Some(status), size, shape.time_of(entry), host, shape.verdict_of(entry)]
}

/// The fields that `found` reads, in the same order.
fn indices(shape: &Shape, entry: Entry<'_>) -> [Option<usize>; FOUND.len()] {
    let Request { first, last } = entry.request;
    let key = if shape.product == Some(Product::S3) { entry.index(Shape::S3_KEY) } else { Some(last.min(first + 1)) };
    let [status, size, time, host, hit] =
        [Some(shape.status), shape.size, shape.time, shape.host, shape.hit].map(|place| entry.index(place?));
    [key, Some(first), status, size, time, host, hit]
}

#[inline]
fn value<'a>(entry: Entry<'a>, found: &[Option<&'a [u8]>], labels: &[String], place: usize) -> Option<&'a [u8]> {
    match place.checked_sub(MAX_FIELDS) {
        Some(at) if at < found.len() => found[at],
        Some(at) => entry.value_of(&labels[at - found.len()]),
        None => Some(entry.field(place)),
    }
}

fn note_guesses(shape: &Shape, entry: Entry<'_>, preview: &Preview, mapping: &mut Mapping, options: &Options) {
    let number = |place: Option<Place>| Some(entry.index(place?)? + 1);
    if let Some(host) =
        number(shape.host).filter(|_| shape.product != Some(Product::S3) && !options.columns.gives(Role::Host))
        && mapping.places[Role::Host].is_some_and(|place| preview.varies(place))
    {
        mapping.note_hosts(&format!("field {host}"));
    }
    let is_usual = shape.product.is_some()
        || number(shape.size) == number(Some(shape.status)).map(|status| status + 1)
        || number(shape.size) == Some(entry.request.last + 2);
    let note = match (number(shape.size), number(shape.rival_size)) {
        _ if options.columns.gives(Role::Size) => return,
        (Some(size), Some(rival)) => {
            format!("field {size} is taken for the size; --columns size={rival} takes another number")
        }
        (Some(size), None) if !is_usual => {
            format!("field {size} is taken for the size; --columns size=none says otherwise")
        }
        (None, _) => "no field looks like a size, so the curves are in objects; --columns size=N names one".to_owned(),
        _ => return,
    };
    mapping.notes.push(note);
}

impl LineFormat for AccessLog {
    fn format(&self) -> Format {
        Format::Combined
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let Some(request) = self.find_request(line)? else { return self.without_request(line) };
        let entry = Entry { line, fields: &self.fields, request };
        if self.shape.product == Some(Product::S3) && !entry.at(Shape::S3_OPERATION).ends_with(b".OBJECT") {
            return Ok(Line::Skipped("it is not about an object"));
        }
        let mut found = found(&self.shape, entry);
        let [_, _, status, size, ..] = found;
        if status == Some(b"") || size == Some(b"") && self.separator == Separator::WebLog {
            return Err("it ends before its status and size".into());
        }
        loop {
            let outcome = self.reader.read(line, |place| value(entry, &found, &self.labels, place), sink);
            // A list of addresses may stand between the time and the request.
            let [_, _, _, _, time, ..] = &mut found;
            match outcome.is_err().then(|| entry.all().find(|field| is_date(field))).flatten() {
                Some(other) if time.is_some_and(|time| time != other && !is_date(time)) => *time = Some(other),
                _ => return outcome,
            }
        }
    }

    fn reader(&self) -> Option<&RowReader> {
        Some(&self.reader)
    }

    fn layout(&self) -> Option<String> {
        let product = self.shape.product.map(|product| format!("{}; ", product.name())).unwrap_or_default();
        Some(product + &self.reader.describe())
    }
}
