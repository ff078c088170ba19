//! `combined`: the common and combined logs of nginx, Apache and Varnish.

use super::row::{ByRole, Quirk, Role, RowReader};
use super::split::{Fields, Separator};
use super::{Line, LineFormat, Options, Problem, field};
use crate::event::Sink;

pub struct WebLog {
    /// Those of `--columns`.
    places: ByRole<Option<usize>>,
    fields: Fields,
    reader: RowReader,
}

impl WebLog {
    pub fn new(options: &Options) -> Result<Self, Problem> {
        let mut places = ByRole::default();
        options.columns.apply(&mut places, &[])?;
        Ok(Self { places, fields: Fields::default(), reader: RowReader::new(options.time_unit, Quirk::Http, None) })
    }
}

impl LineFormat for WebLog {
    fn name(&self) -> &'static str {
        "combined"
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        self.fields.split(line, Separator::WebLog)?;
        let field = |place| self.fields.get(line, place);
        // Apache's vhost_combined has one more field at the front.
        let is_status = |text: &[u8]| text.len() == 3 && field::digits(text).is_some();
        let time = (3..=4)
            .find(|&time| is_status(field(time + 2)) && field(time).contains(&b':'))
            .ok_or("it is not in the combined log format")?;
        let (method, rest) = field(time + 1).split_at(super::split::find(field(time + 1), b' '));
        let target = memchr::memmem::rfind(rest, b" HTTP/").map_or(rest, |end| &rest[..end]).trim_ascii();
        // After a 206, a 304 or a HEAD, the bytes sent are not the object's.
        let is_whole = !matches!(field(time + 2), b"206" | b"304") && method != b"HEAD";
        let value = |role: Role| match (self.places[role as usize], role) {
            (Some(place), _) => Some(field(place)),
            (None, Role::Key) => Some(target),
            (None, Role::Op) => Some(method),
            (None, Role::Time) => Some(field(time)),
            (None, Role::Size) if is_whole => Some(field(time + 3)),
            (None, Role::Tenant) if time == 4 => Some(field(0)),
            _ => None,
        };
        self.reader.read(value, sink)
    }

    fn layout(&self) -> Option<String> {
        let given =
            Role::NAMED.iter().filter_map(|&(_, role)| Some((role, (self.places[role as usize]? + 1).to_string())));
        let url = self.places[Role::Key as usize].is_none().then(|| (Role::Key, "URL".to_owned()));
        Some(self.reader.describe(url.into_iter().chain(given)))
    }
}
