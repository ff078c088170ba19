//! Choosing one of several servers, opening it, and going back to them all.

use super::{State, View, turned};
use crate::Snapshot;

impl State {
    /// Returns the snapshot of all the sources, whichever server is open.
    pub fn whole(&self) -> &Snapshot {
        self.fleet.as_ref().unwrap_or(&self.snapshot)
    }

    pub fn has_open_server(&self) -> bool {
        self.fleet.is_some()
    }

    /// Returns the index of the chosen server, or of the first if that one has gone.
    pub fn server_index(&self) -> usize {
        self.whole().standings.iter().position(|each| Some(&each.name) == self.server.as_ref()).unwrap_or(0)
    }

    pub(super) fn chosen_member(&self, whole: &Snapshot) -> Option<Snapshot> {
        let index = whole.standings.iter().position(|each| Some(&each.name) == self.server.as_ref())?;
        whole.members.get(index).map(|member| Snapshot::clone(member))
    }

    pub(super) fn choose_server(&mut self, by: i8) {
        let standings = &self.whole().standings;
        self.server = standings.get(turned(self.server_index(), by, standings.len())).map(|each| each.name.clone());
    }

    pub(super) fn open_server(&mut self) {
        self.choose_server(0);
        if let Some(member) = self.chosen_member(&self.snapshot) {
            self.fleet = Some(std::mem::take(&mut self.snapshot));
            self.show_afresh(member);
            self.view = View::Curves;
        }
    }

    /// Goes back to the list of all the servers.
    pub(super) fn close_server(&mut self) {
        if let Some(whole) = self.fleet.take() {
            self.show_afresh(whole);
            self.view = View::Servers;
        }
    }
}
