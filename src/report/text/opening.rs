//! The sentences with which a report opens: the warnings, the causes and the answer.

use crate::Snapshot;
use crate::advice::HALF_THE_SIZE;
use crate::report::answer::Answer;
use crate::report::document::WIDTH;
use crate::report::why::Explanation;

pub struct Opening {
    pub answer: Answer,
    pub sentences: Vec<String>,
    /// These tell what half and twice the size would do, and stand under the table of sizes.
    pub resized: Vec<String>,
    /// This tells how much traffic the answer rests on, and stands near the end.
    pub basis: Option<String>,
}

impl Opening {
    /// Returns `None` if there were no reads.
    pub fn new(snapshot: &Snapshot, explanation: &Explanation<'_>) -> Option<Self> {
        let answer = Answer::of(snapshot)?;
        let advice = snapshot.advice().filter(|_| answer.is_present || snapshot.real.server().is_some());
        let (mut sentences, resized) = match advice {
            Some(advice) => (advice.sentences, advice.resized),
            None => {
                let brief = answer.sentences(snapshot);
                let resized = brief.iter().filter(|sentence| sentence.starts_with(HALF_THE_SIZE)).cloned().collect();
                ([snapshot.caveats.warnings(&snapshot.curves), brief].concat(), resized)
            }
        };
        // Advice always ends with what it rests on.
        let basis = sentences.pop();
        sentences.retain(|sentence| !resized.contains(sentence));
        // Only the warnings come before the causes.
        let warnings = snapshot.context().warnings(&snapshot.curves);
        let place = sentences.iter().take_while(|sentence| warnings.contains(sentence)).count();
        sentences.splice(place..place, explanation.sentence().into_iter().chain(explanation.warning()));
        sentences.extend(cut_short(snapshot));
        Some(Self { answer, sentences, resized, basis })
    }
}

/// Returns what the watched servers say of themselves, if there are any. If it must fit a line, the last facts go.
pub fn own_facts(snapshot: &Snapshot, must_fit_line: bool) -> Option<String> {
    let facts = snapshot.real.server()?.own_facts();
    let subject = match snapshot.standings.len() {
        0 | 1 => "The server".to_owned(),
        count => format!("The {count} servers"),
    };
    let mut lines = (1..=facts.len()).rev().map(|count| format!("{subject}: {}", facts[..count].join("; ")));
    lines.find(|line| !must_fit_line || line.len() <= WIDTH)
}

/// Says that the trace was not read to its end, if it was not.
pub fn cut_short(snapshot: &Snapshot) -> Option<String> {
    (!snapshot.complete).then(|| "Cut short: this is of the part that was read, not of the whole trace.".to_owned())
}
