//! The HTML around the charts. All text that goes in stays text.

use crate::output::Escaped;
use crate::sim::tabulate::Rows;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.4 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 1140px; margin: 1.5em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em } h2 { font-size: 1.15em; margin: 1.6em 0 .3em }
p, dt { color: #596575 } p { margin: .3em 0 }
dl { display: grid; grid-template-columns: max-content auto; gap: .15em 1.2em } dd { margin: 0 }
figure { display: inline-block; vertical-align: top; margin: 4px; max-width: 100% } svg { max-width: 100%; height: auto }
figcaption { font-size: 13px; max-width: 540px; padding-left: 1em } figcaption span { margin-right: 1em; display: inline-block }
details { margin-top: 1em; overflow-x: auto } summary { cursor: pointer }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; white-space: nowrap }
td, th { padding: .15em .6em; text-align: right; border-bottom: 1px solid #e2e6ec }
</style>
"#;

pub(super) fn text(raw: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    entities.into_iter().fold(Escaped(raw).to_string(), |text, (from, to)| text.replace(from, to))
}

pub(super) struct Page(String);

impl Page {
    pub(super) fn new(title: &str) -> Self {
        let title = text(if title.is_empty() { "motenet simulation" } else { title });
        Self(format!("{HEAD}<title>{title}</title>\n<h1>{title}</h1>\n"))
    }

    pub(super) fn heading(&mut self, heading: &str) {
        self.0 += &format!("<h2>{}</h2>\n", text(heading));
    }

    pub(super) fn note(&mut self, note: &str) {
        self.0 += &format!("<p>{}</p>\n", text(note));
    }

    pub(super) fn facts(&mut self, facts: &[(&str, String)]) {
        let items =
            facts.iter().map(|(label, fact)| format!("<dt>{}<dd>{}", text(label), text(fact)));
        self.0 += &format!("<dl>{}</dl>\n", items.collect::<String>());
    }

    /// Adds charts, which are markup already.
    pub(super) fn figures(&mut self, charts: impl IntoIterator<Item = String>) {
        self.0.extend(charts.into_iter().map(|chart| format!("<figure>{chart}</figure>\n")));
    }

    pub(super) fn table(&mut self, title: &str, rows: &Rows, is_open: bool) {
        self.0 += &format!(
            "<details{}><summary>{}</summary><table>\n",
            if is_open { " open" } else { "" },
            text(title)
        );
        for (index, row) in rows.iter().enumerate() {
            let tag = if index == 0 { "<th>" } else { "<td>" };
            self.0 += &format!(
                "<tr>{}\n",
                row.iter().map(|cell| tag.to_owned() + &text(cell)).collect::<String>()
            );
        }
        self.0 += "</table></details>\n";
    }

    pub(super) fn finish(self) -> String {
        self.0 + "</html>\n"
    }
}
