//! The one table behind the keys, the hints and the help.

use crossterm::event::KeyCode::{BackTab, Char, Down, Enter, Esc, Left, Right, Tab, Up};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};

use super::action::Action;
use super::state::{State, View};

pub struct Binding {
    /// The keys, as the help spells them. The first word is for the hints.
    pub label: &'static str,
    /// It is empty for a binding that only hints at what another's key does in one view.
    pub help: &'static str,
    pub hint: &'static str,
    pub is_hinted: fn(&State) -> bool,
    /// A control key is its control character.
    keys: &'static [(KeyCode, Action)],
}

const fn binding(label: &'static str, help: &'static str, keys: &'static [(KeyCode, Action)]) -> Binding {
    Binding { label, help, hint: "", is_hinted: |_| false, keys }
}

impl Binding {
    const fn hinted(self, hint: &'static str, is_hinted: fn(&State) -> bool) -> Self {
        Self { hint, is_hinted, ..self }
    }
}

fn on_curves(state: &State) -> bool {
    state.view == View::Curves && state.snapshot.reads > 0
}

fn on_families(state: &State) -> bool {
    state.view == View::Why && state.snapshot.why.has_patterns()
}

fn can_open(state: &State) -> bool {
    matches!(state.view, View::Servers | View::Why)
}

fn has_window(state: &State) -> bool {
    (on_curves(state) || state.view == View::Why) && state.snapshot.window.is_some()
}

fn on_history(state: &State) -> bool {
    state.view == View::History
}

fn on_policies(state: &State) -> bool {
    state.view == View::Policies
}

fn can_choose(state: &State) -> bool {
    match state.view {
        View::Notes => state.drawn.hidden_notes.get() > 0,
        View::Servers | View::Tenants => true,
        View::Why => on_families(state),
        _ => state.snapshot.reads > 0 && state.curves().len() > 1,
    }
}

/// With Shift, the cursor moves by this many steps at a time.
const STRIDE: i8 = 8;

const CTRL_C: KeyCode = Char('\x03');
const CTRL_L: KeyCode = Char('\x0c');
const CTRL_Z: KeyCode = Char('\x1a');

/// In order of importance: a narrow screen hints at the first few.
#[rustfmt::skip]
pub const BINDINGS: [Binding; 29] = {
    use Action::*;
    [
        binding("?", "this help", &[(Char('?'), Help)]).hinted("help", |_| true),
        binding("q Ctrl-C", "quit, and leave a summary", &[(Char('q'), Quit), (CTRL_C, Quit)]).hinted("quit", |_| true),
        binding("Tab", "next view; Shift: previous", &[(Tab, View(1)), (BackTab, View(-1))]).hinted("view", |_| true),
        binding("h/l", "", &[(Char('H'), Move(-STRIDE)), (Char('L'), Move(STRIDE))]).hinted("move", on_history),
        binding("Enter", "", &[]).hinted("begin a span", |state| on_history(state) && !state.past.is_choosing()),
        binding("Enter", "", &[]).hinted("show this span", |state| on_history(state) && state.past.is_choosing()),
        binding("Esc", "", &[]).hinted("leave the span", |state| state.past.span().is_some() && !state.can_reset_size()),
        binding("[]", "", &[]).hinted("marks", |state| on_history(state) && !state.snapshot.disruptions.is_empty()),
        binding("h/l ← →", "size or time; H/L: further", &[(Left, Move(-1)), (Char('h'), Move(-1)), (Right, Move(1)), (Char('l'), Move(1))])
            .hinted("try a size", |state| state.view.has_cursor() && state.snapshot.reads > 0),
        binding("j/k ↓ ↑", "choose a row", &[(Up, Choose(-1)), (Char('k'), Choose(-1)), (Down, Choose(1)), (Char('j'), Choose(1))])
            .hinted("choose", can_choose),
        binding("Esc", "back to the present size", &[(Esc, Reset)])
            .hinted("now", |state| state.view.has_cursor() && state.sizes.cache_size().is_some() && !state.sizes.is_at_present()),
        binding("Enter", "open a row, or mark a span", &[]).hinted("open", can_open),
        binding("o", "sort the families", &[(Char('o'), Sort)]).hinted("sort", on_families),
        binding("Esc", "leave a span or a server", &[]).hinted("all servers", |state| state.has_open_server() && !state.sizes.is_chosen() && state.past.span().is_none()),
        binding("w", "recent, or since the start", &[(Char('w'), Window)])
            .hinted("window", has_window),
        binding("a", "all curves, or one", &[(Char('a'), ToggleAll)]).hinted("all", |state| on_curves(state) && state.curves().len() > 1),
        binding("d", "differences between policies", &[(Char('d'), Differences)]).hinted("difference", on_policies),
        binding("s", "save as JSON and SVG", &[(Char('s'), Save)]).hinted("save", |state| state.snapshot.reads > 0),
        binding("<>", "replay slower or faster", &[(Char('<'), Speed(-1)), (Char(','), Speed(-1)), (Char('>'), Speed(1)), (Char('.'), Speed(1))])
            .hinted("speed", State::is_replaying),
        binding("[]", "next cliff, or next mark", &[(Char('['), Cliff(-1)), (Char(']'), Cliff(1))]).hinted("cliff", on_curves),
        binding("+-", "zoom in or out", &[(Char('+'), Zoom(1)), (Char('='), Zoom(1)), (Char('-'), Zoom(-1))]).hinted("zoom", on_curves),
        binding("Space", "pause", &[(Char(' '), Pause), (Char('p'), Pause)]).hinted("pause", |state| !state.phase.is_final()),
        binding("g", "log or linear sizes", &[(Char('g'), Scale)]).hinted("log or linear", on_curves),
        binding("1-9 Enter", "show or hide a curve", &[(Enter, Select)]).hinted("show", on_curves),
        binding("m", "miss or hit ratio", &[(Char('m'), Hits)]).hinted("hits", on_curves),
        binding("b", "by requests, bytes or cost", &[(Char('b'), Measure)]).hinted("bytes", on_curves),
        binding("c", "a warm cache, or from empty", &[(Char('c'), Cold)]).hinted("cold", on_curves),
        binding("Ctrl-Z", "suspend", &[(CTRL_Z, Suspend)]),
        binding("Ctrl-L", "redraw", &[(CTRL_L, Redraw)]),
    ]
};

pub fn action(key: KeyEvent) -> Option<Action> {
    let code = match key.code {
        Char(letter) if key.modifiers.contains(KeyModifiers::CONTROL) => Char(char::from(letter as u8 & 0x1f)),
        Char(digit @ '1'..='9') => return Some(Action::Toggle(digit as usize - '1' as usize)),
        code => code,
    };
    BINDINGS.iter().flat_map(|binding| binding.keys).find(|key| key.0 == code).map(|key| key.1)
}

pub fn mouse_action(mouse: MouseEvent) -> Option<Action> {
    match mouse.kind {
        MouseEventKind::Down(_) | MouseEventKind::Drag(_) => Some(Action::Point(mouse.column)),
        MouseEventKind::ScrollUp => Some(Action::Zoom(1)),
        MouseEventKind::ScrollDown => Some(Action::Zoom(-1)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_is_bound_twice() {
        let codes: Vec<_> = BINDINGS.iter().flat_map(|binding| binding.keys).map(|key| key.0).collect();
        assert_eq!(codes.iter().collect::<std::collections::HashSet<_>>().len(), codes.len());
    }
}
