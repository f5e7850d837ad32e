//! The report as standard error shows it.

use std::fmt::{self, Display};

use super::{
    draft::Draft,
    property::Place,
    report::{Loss, Report, one_line},
};

pub struct Summary {
    lines: Vec<(Place, &'static str, String)>,
    routes: usize,
    held: usize,
    losses: usize,
}

impl Summary {
    pub fn new(report: &Report, draft: &Draft) -> Self {
        let line = |loss: &Loss, after: &str| {
            (loss.place.clone(), "todo", format!("{}{after}", loss.message))
        };
        let mut lines: Vec<_> = report.losses.iter().map(|loss| line(loss, "")).collect();
        lines.extend(draft.holds.iter().map(|it| line(it, ". Until then every request gets 503")));
        for route in &draft.routes {
            let after =
                one_line(format_args!(". Until then the route `{}` answers 503", route.name));
            lines.extend(route.losses.iter().map(|loss| line(loss, &after)));
        }
        let losses = lines.len();
        lines.extend(
            report
                .notes
                .iter()
                .chain(&report.asides)
                .map(|(place, note)| (place.clone(), "note", note.clone())),
        );
        lines.sort_by_key(|(place, kind, _)| (*kind == "todo", place.clone()));
        let own = || draft.routes.iter().filter(|route| !route.is_auxiliary);
        let held = own().filter(|route| !draft.holds.is_empty() || !route.losses.is_empty());
        Self { lines, routes: own().count(), held: held.count(), losses }
    }

    pub fn is_complete(&self) -> bool {
        self.losses == 0
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (place, kind, message) in &self.lines {
            writeln!(f, "{kind}: {place}: {message}")?;
        }
        let count = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        writeln!(
            f,
            "{} import: {} translated, {} held back; {} to do, {}",
            if self.is_complete() { "complete" } else { "partial" },
            count(self.routes - self.held, "route"),
            self.held,
            count(self.losses, "thing"),
            count(self.lines.len() - self.losses, "note"),
        )
    }
}
