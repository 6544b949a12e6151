//! Draws hit ratio against capacity, in one panel for each kind of ratio.

use super::{summary, title};
use crate::replay::results::{Ratio, Results, Row};
use crate::replay::{PolicyName, capacity};

const WIDTH: f64 = 760.0;
const LEFT: f64 = 72.0;
const RIGHT: f64 = WIDTH - 32.0;
/// Keeps the outer points and their labels inside the picture.
const INSET: f64 = 24.0;
const HEADING_HEIGHT: f64 = 76.0;
const PANEL_HEIGHT: f64 = 300.0;
const AXIS_HEIGHT: f64 = 68.0;
/// Generous for digits in the 13-pixel font.
const CHARACTER_WIDTH: f64 = 8.5;
const MAX_TITLE_CHARACTERS: usize = 60;

pub fn svg(results: &Results) -> String {
    let mut rows: Vec<&Row> = results.rows.iter().collect();
    rows.sort_by_key(|row| row.capacity);
    let height = HEADING_HEIGHT + results.ratios().len() as f64 * (PANEL_HEIGHT + AXIS_HEIGHT);
    let title = title(results);

    let mut elements = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img" font-family="sans-serif" font-size="13">"#
        ),
        format!("<title>Hit ratios of {}</title>", escaped(&title)),
        r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
        text(
            LEFT,
            30.0,
            r#"font-size="17" font-weight="bold""#,
            &shortened(&title),
        ),
        text(LEFT, 54.0, r#"fill="dimgray""#, &summary(results)),
    ];
    elements.extend(legend(&results.policies));
    for (index, &ratio) in results.ratios().iter().enumerate() {
        let hits = rows.iter().flat_map(|row| &row.hits);
        let highest = hits
            .map(|&hits| ratio.percent(hits, results.total))
            .fold(0.0, f64::max);
        let panel = Panel {
            results,
            rows: &rows,
            ratio,
            bottom: HEADING_HEIGHT + PANEL_HEIGHT + index as f64 * (PANEL_HEIGHT + AXIS_HEIGHT),
            percent_step: [1.0, 2.0, 5.0, 10.0]
                .into_iter()
                .find(|step| highest <= step * 5.0)
                .unwrap_or(20.0),
        };
        elements.extend(panel.ratio_axis());
        elements.extend(panel.capacity_axis());
        elements.extend(panel.curves());
    }
    elements.join("\n") + "\n</svg>\n"
}

struct Panel<'a> {
    results: &'a Results,
    /// By rising capacity.
    rows: &'a [&'a Row],
    ratio: Ratio,
    bottom: f64,
    /// The panel is five of these high.
    percent_step: f64,
}

impl Panel<'_> {
    fn x(&self, row: &Row) -> f64 {
        let log = |row: &Row| (row.capacity as f64).ln();
        let (least, most) = (log(self.rows[0]), log(self.rows[self.rows.len() - 1]));
        let share = if most > least {
            (log(row) - least) / (most - least)
        } else {
            0.5
        };
        LEFT + INSET + share * (RIGHT - LEFT - 2.0 * INSET)
    }

    fn y(&self, percent: f64) -> f64 {
        self.bottom - PANEL_HEIGHT * percent / (5.0 * self.percent_step)
    }

    fn ratio_axis(&self) -> Vec<String> {
        let middle = self.bottom - PANEL_HEIGHT / 2.0;
        let upright = format!(r#"text-anchor="middle" transform="rotate(-90 20 {middle})""#);
        let mut elements = vec![text(20.0, middle, &upright, self.ratio.title())];
        for step in 0..=5 {
            let percent = f64::from(step) * self.percent_step;
            let (y, colour) = (
                self.y(percent),
                if step == 0 { "gray" } else { "gainsboro" },
            );
            elements.push(format!(
                r#"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="{colour}"/>"#
            ));
            elements.push(text(
                LEFT - 8.0,
                y + 4.0,
                r#"text-anchor="end""#,
                &format!("{percent}%"),
            ));
        }
        elements
    }

    fn capacity_axis(&self) -> Vec<String> {
        let (bottom, centred) = (self.bottom, r#"text-anchor="middle""#);
        let name = if self.results.has_sizes {
            "Capacity (log scale)"
        } else {
            "Capacity in entries (log scale)"
        };
        let mut elements = vec![text((LEFT + RIGHT) / 2.0, bottom + 44.0, centred, name)];
        let mut labelled_up_to = f64::MIN;
        for row in self.rows {
            let (x, label) = (
                self.x(row),
                capacity::label(row.capacity, self.results.has_sizes),
            );
            elements.push(format!(r#"<path d="M{x:.1} {bottom}v5" stroke="gray"/>"#));
            let half_width = (label.len() + 1) as f64 * CHARACTER_WIDTH / 2.0;
            if x - half_width >= labelled_up_to {
                elements.push(text(x, bottom + 21.0, centred, &label));
                labelled_up_to = x + half_width;
            }
        }
        elements
    }

    fn curves(&self) -> Vec<String> {
        let mut elements = Vec::new();
        for (index, &policy) in self.results.policies.iter().enumerate() {
            let percent = |row: &Row| self.ratio.percent(row.hits[index], self.results.total);
            let points: Vec<_> = self
                .rows
                .iter()
                .map(|row| (self.x(row), self.y(percent(row))))
                .collect();
            let pairs: Vec<_> = points
                .iter()
                .map(|(x, y)| format!("{x:.1},{y:.1}"))
                .collect();
            elements.push(format!(
                r#"<polyline points="{}" {}/>"#,
                pairs.join(" "),
                stroke(policy)
            ));
            elements.extend(points.into_iter().map(|(x, y)| marker(policy, x, y)));
        }
        elements
    }
}

fn legend(policies: &[PolicyName]) -> Vec<String> {
    let (mut elements, mut x, y) = (Vec::new(), RIGHT, 50.0);
    for &policy in policies.iter().rev() {
        let name = policy.to_string();
        x -= 56.0 + name.len() as f64 * CHARACTER_WIDTH;
        elements.push(format!(r#"<path d="M{x} {y}h36" {}/>"#, stroke(policy)));
        elements.push(marker(policy, x + 18.0, y));
        elements.push(text(x + 44.0, y + 4.0, r#"fill="black""#, &name));
    }
    elements
}

// The policies differ in dashes and markers too, for print and for colour-blind readers.
const LRU_COLOUR: &str = "#c8570f";
const ADAPTIVE_COLOUR: &str = "#1368b0";

fn stroke(policy: PolicyName) -> String {
    let (colour, dashes) = match policy {
        PolicyName::Lru => (LRU_COLOUR, "6 4"),
        PolicyName::Adaptive => (ADAPTIVE_COLOUR, "none"),
    };
    format!(r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#)
}

fn marker(policy: PolicyName, x: f64, y: f64) -> String {
    let look = match policy {
        PolicyName::Lru => format!(r#"r="5" fill="none" stroke="{LRU_COLOUR}" stroke-width="1.5""#),
        PolicyName::Adaptive => format!(r#"r="3.5" fill="{ADAPTIVE_COLOUR}""#),
    };
    format!(r#"<circle cx="{x:.1}" cy="{y:.1}" {look}/>"#)
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#,
        escaped(content)
    )
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn shortened(title: &str) -> String {
    match title.char_indices().nth(MAX_TITLE_CHARACTERS) {
        Some((end, _)) => format!("{}…", &title[..end]),
        None => title.to_owned(),
    }
}
