//! What the user can ask of the screen, by key or by mouse.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Quit,
    Suspend,
    Redraw,
    Save,
    Help,
    Reset,
    Pause,
    View(i8),
    Move(i8),
    Choose(i8),
    Cliff(i8),
    Zoom(i8),
    Speed(i8),
    /// The cursor goes to this column of the screen.
    Point(u16),
    Toggle(usize),
    /// It opens the chosen server or family, or keeps the curve in focus in the chart.
    Select,
    Sort,
    ToggleAll,
    Differences,
    Scale,
    Hits,
    Measure,
    Cold,
    Window,
}
