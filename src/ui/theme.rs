//! Views draw in Unicode and 256 colours. The theme brings a frame down to what the terminal has.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

/// Near Okabe and Ito's colours, which the colour-blind can tell apart, at a lightness that shows on
/// both white and black. Each comes with its stand-in among the 16.
const PALETTE: [(u8, u8); 7] = [(32, 12), (172, 3), (36, 6), (170, 5), (197, 1), (244, 8), (99, 2)];

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = PLAIN.add_modifier(Modifier::BOLD);
pub const FAINT: Style = PLAIN.add_modifier(Modifier::DIM);
pub const CHOSEN: Style = PLAIN.add_modifier(Modifier::REVERSED);
pub const WARNING: Style = STRONG.fg(Color::Indexed(PALETTE[1].0));

pub fn series(index: usize) -> Style {
    PLAIN.fg(Color::Indexed(PALETTE[index % PALETTE.len()].0))
}

/// What tells a line from the others without colour, and the key that shows it.
pub fn mark(index: usize) -> char {
    char::from_digit(index as u32 % 35 + 1, 36).map_or('*', |mark| mark.to_ascii_uppercase())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Colors {
    None,
    Sixteen,
    Many,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Theme {
    pub colors: Colors,
    pub ascii: bool,
}

impl Theme {
    pub fn of_environment(ascii: bool) -> Self {
        Self::new(ascii, |name| std::env::var(name).ok().filter(|value| !value.is_empty()))
    }

    fn new(ascii: bool, variable: impl Fn(&str) -> Option<String>) -> Self {
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(&variable).unwrap_or_default();
        let terminal = variable("TERM").unwrap_or_default();
        let colors = if variable("NO_COLOR").is_some() || terminal.starts_with("vt1") {
            Colors::None
        } else if terminal.contains("256") || variable("COLORTERM").is_some() {
            Colors::Many
        } else {
            Colors::Sixteen
        };
        // The Linux console's fonts have no braille.
        let has_braille = locale.to_lowercase().replace('-', "").contains("utf8") && terminal != "linux";
        Self { colors, ascii: ascii || !has_braille }
    }

    pub fn adapt(self, frame: &mut Buffer) {
        // ASCII has no sign for it, so it takes the space before it too.
        for place in (1..frame.content.len()).filter(|_| self.ascii) {
            if frame.content[place].symbol() == "±" && frame.content[place - 1].symbol() == " " {
                frame.content[place - 1].set_char('+');
            }
        }
        for cell in &mut frame.content {
            let pair = PALETTE.iter().find(|pair| cell.fg == Color::Indexed(pair.0));
            cell.fg = match (self.colors, pair) {
                (Colors::Many, _) => cell.fg,
                (Colors::Sixteen, Some(pair)) => Color::Indexed(pair.1),
                _ => Color::Reset,
            };
            if self.ascii && !cell.symbol().is_ascii() {
                cell.set_char(cell.symbol().chars().next().map_or('?', in_ascii));
            }
        }
    }
}

fn in_ascii(glyph: char) -> char {
    match glyph {
        '\u{2800}'..='\u{28ff}' => {
            let rows = [0x09, 0x12, 0x24, 0xc0].map(|row| glyph as u32 & row != 0);
            match rows {
                [true, true, true, true] => '|',
                [true, _, false, false] => '\'',
                [false, false, false, true] => '_',
                [false, false, ..] => '.',
                _ => '-',
            }
        }
        '│' | '·' => '|',
        '┊' | '░' => ':',
        '─' | '╌' | '±' => '-',
        '●' => 'o',
        '•' => '*',
        '…' | '┼' | '└' | '┤' | '┬' | '┌' | '┐' | '┘' => '+',
        '▼' | '↓' => 'v',
        '▲' | '↑' => '^',
        '←' => '<',
        '→' | '▸' => '>',
        '━' | '▅' => '=',
        '▁' => '_',
        '▂' => '.',
        '▃' | '▄' => '-',
        '▆' => '*',
        '▇' | '█' => '#',
        '▒' => '=',
        _ => '?',
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_the_environment() {
        let theme = |variables: &[(&str, &str)]| {
            let theme =
                Theme::new(false, |name| variables.iter().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned()));
            (theme.colors, theme.ascii)
        };
        assert_eq!(theme(&[("LANG", "de_DE.UTF-8"), ("TERM", "xterm-256color")]), (Colors::Many, false));
        assert_eq!(theme(&[("LANG", "C.utf8"), ("LC_ALL", "C"), ("TERM", "screen")]), (Colors::Sixteen, true));
        assert_eq!(theme(&[("LANG", "C.utf8"), ("TERM", "linux"), ("NO_COLOR", "1")]), (Colors::None, true));
    }
}
