//! Finds the offsets within a file, and the disk that an offset is on.

use super::Search;
use crate::format::Problem;
use crate::format::record::Role;
use crate::text::shell_word;

/// A key with one of these words is of something that is read a piece at a time.
const FILES: &str = "file filename path filepath inode fd block blob chunk extent";

/// With more different values than this, a field is not likely to name disks.
const FEW_DISKS: usize = 16;

impl Search<'_> {
    /// An offset beside a key is that of a request within a file, unless it is a position in a queue or a web page's.
    pub(super) fn find_offset(&mut self) -> Result<(), Problem> {
        let Some(key) = self.mapping.places[Role::Key].filter(|_| !self.options.columns.gives_key()) else {
            return Ok(());
        };
        let named = [Role::Offset, Role::Sector].into_iter().find_map(|role| Some((role, self.mapping.places[role]?)));
        (self.mapping.places[Role::Offset], self.mapping.places[Role::Sector]) = (None, None);
        let found = named.or_else(|| Some((Role::Offset, *self.worded(Role::Offset).first()?)));
        let is_wanted =
            |&(role, place): &(Role, usize)| !self.options.columns.gives(role) && !self.names[place].is_aside;
        let Some((role, place)) = found.filter(is_wanted).filter(|_| !self.mapping.is_web) else { return Ok(()) };
        let (file, label) = (self.preview.label(key), self.preview.label(place));
        if self.names[key].has_word(FILES) {
            self.mapping.places[role] = Some(place);
            self.mapping.notes.push(format!(
                "each {file} is split into blocks by {label}; --columns {} keeps it whole",
                shell_word(&format!("key={file}"))
            ));
        } else if self.preview.varies(place) {
            let doubt = format!("its {label} may be where a request starts within its {file}");
            self.ask(&doubt, [format!("{}={label}", role.name()), format!("{}=none", role.name())])?;
        }
        Ok(())
    }

    pub(super) fn find_disk(&mut self) {
        if !self.mapping.has_blocks() {
            return;
        }
        let is_device = |value: &[u8]| {
            ["/dev/", "sd", "nvme", "xvd", "vd", "dm-"].iter().any(|start| value.starts_with(start.as_bytes()))
        };
        let by_values = self.free().filter(|&place| self.is_nearly_all(place, is_device));
        let disk = self.worded(Role::Disk).into_iter().chain(by_values).next();
        self.fill(Role::Disk, disk);
        let is_one_disk = [Role::Key, Role::Tenant, Role::Disk].into_iter().all(|role| self.is_empty(role));
        let may_be_disk = |&place: &usize| {
            (2..=FEW_DISKS).contains(&self.preview.distinct(place))
                && !self.preview.mostly(place, |value| value.contains(&b'.'))
        };
        let doubtful = self.free().find(may_be_disk).filter(|_| is_one_disk).map(|place| self.preview.label(place));
        self.mapping.notes.extend(doubtful.map(|label| {
            format!(
                "its offsets are taken to be on one disk; --columns {} tells disks apart",
                shell_word(&format!("disk={label}"))
            )
        }));
    }
}
