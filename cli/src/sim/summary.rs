//! One run, in a few lines for people.

use motenet_sim::{Report, Scenario};

use super::json::seconds;
use crate::output::Escaped;

/// Each line's label and text.
pub(super) fn lines(scenario: &Scenario, report: &Report) -> Vec<(&'static str, String)> {
    let (delivery, nodes) = (&report.delivery, &report.nodes);
    let formed = report.formed_at.map(|at| format!(", all within {:.1} s", seconds(at)));
    let depth =
        |node| std::iter::successors(Some(node), |&at: &usize| nodes[at].parent).take(nodes.len());
    let deepest = (0..nodes.len())
        .filter(|&node| depth(node).last() == Some(0))
        .map(|node| depth(node).count() - 1)
        .max();
    let hops = deepest.filter(|&hops| hops > 1).map(|hops| format!(", up to {hops} hops deep"));
    let mut lines = vec![
        ("network", scenario.to_string()),
        (
            "joined",
            format!(
                "{} of {}{}{}",
                report.joined,
                nodes.len(),
                formed.unwrap_or_default(),
                hops.unwrap_or_default()
            ),
        ),
    ];
    if let Some(ratio) = delivery.ratio() {
        let (delivered, offered, refused) =
            (delivery.delivered, delivery.offered, delivery.refused);
        // Rounded down, so that 100% means that nothing was lost.
        let percent = (ratio * 1e5).floor() / 1e3;
        lines.push((
            "delivered",
            format!("{delivered} of {offered} packets ({percent}%), {refused} refused"),
        ));
    }
    if let Some(latency) = delivery.latency {
        lines.push((
            "latency",
            format!("mean {:.1} ms, 99% within {:.1} ms", latency.mean, latency.p99),
        ));
    }
    lines.push((
        "radio",
        format!("on {:.2}% of the time, {} frames sent", report.duty_cycle * 100.0, report.frames),
    ));
    if let Some(days) = nodes.iter().skip(1).filter_map(|node| node.battery_days).reduce(f64::min) {
        lines.push(("battery", format!("the first runs out after {days:.0} days")));
    }
    let drops: Vec<_> = report
        .drops
        .iter()
        .map(|(cause, count)| format!("{count} {}", cause.replace('_', " ")))
        .collect();
    lines.push(("drops", if drops.is_empty() { "none".into() } else { drops.join(", ") }));
    lines
}

pub(super) fn describe(scenario: &Scenario, report: &Report) -> String {
    let title = Some(scenario.name())
        .filter(|name| !name.is_empty())
        .map(|name| format!("{}\n", Escaped(name)));
    let lines =
        lines(scenario, report).into_iter().map(|(label, text)| format!("{label:<10} {text}\n"));
    title.into_iter().chain(lines).collect()
}
