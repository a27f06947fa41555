//! The nodes in their places, with their links and routes.

use anyhow::Result;
use motenet_sim::report::NodeReport;
use motenet_sim::{Report, Scenario};
use plotters::prelude::*;

use super::chart::{self, COLOURS, FONT, GRID};
use crate::output::Escaped;

const WIDTH: f64 = 1100.0;
/// Past these, links and labels would hide the routes.
const MAX_LINKS: usize = 10_000;
const MAX_LABELS: usize = 120;
const STATES: [(&str, RGBColor); 5] = [
    ("99% or more delivered", COLOURS[0]),
    ("90% or more", COLOURS[4]),
    ("less, or not joined", COLOURS[1]),
    ("no traffic", COLOURS[5]),
    ("off", COLOURS[7]),
];

fn state(node: &NodeReport) -> usize {
    match node.delivery.ratio() {
        _ if !node.alive => 4,
        _ if !node.joined => 2,
        Some(0.99..) => 0,
        Some(0.9..) => 1,
        Some(_) => 2,
        None => 3,
    }
}

pub(super) fn draw(scenario: &Scenario, report: &Report) -> Result<String> {
    let nodes = &report.nodes;
    let [x, y] =
        [0, 1].map(|axis| chart::span(nodes.iter().map(move |node| node.position[axis]), 0.0));
    let (tallest, margin) = ((nodes.len() as f64).sqrt().clamp(4.0, 9.0) * 80.0, 40.0);
    let scale = ((WIDTH - 3.0 * margin) / (x.end - x.start)).min(tallest / (y.end - y.start));
    let size = ((x.end - x.start) * scale + 3.0 * margin, (y.end - y.start) * scale + 2.0 * margin);
    let at = |node: usize| {
        let [across, up] = nodes[node].position;
        (((across - x.start) * scale + margin) as i32, ((y.end - up) * scale + margin) as i32)
    };
    let radius = (120.0 / (nodes.len() as f64).sqrt()).clamp(2.0, 7.0) as i32;
    let map = chart::svg((size.0 as u32, size.1 as u32), |area| {
        let links = || {
            nodes
                .iter()
                .enumerate()
                .flat_map(|(from, node)| node.neighbours.iter().map(move |&to| (from, to)))
        };
        if links().count() <= MAX_LINKS {
            let mut once =
                links().filter(|&(from, to)| from < to || !nodes[to].neighbours.contains(&from));
            once.try_for_each(|(from, to)| area.draw(&PathElement::new([at(from), at(to)], GRID)))?;
        }
        for (node, parent) in
            nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.parent?)))
        {
            area.draw(&PathElement::new(
                [at(node), at(parent)],
                RGBColor(70, 82, 99).stroke_width(if radius > 4 { 2 } else { 1 }),
            ))?;
        }
        for (index, node) in nodes.iter().enumerate() {
            let ((x, y), side) = (at(index), radius + 2);
            match index {
                0 => area.draw(&Rectangle::new(
                    [(x - side, y - side), (x + side, y + side)],
                    BLACK.filled(),
                ))?,
                _ => area.draw(&Circle::new((x, y), radius, STATES[state(node)].1.filled()))?,
            }
            if nodes.len() <= MAX_LABELS {
                let name = scenario
                    .node_name(index)
                    .map(|name| Escaped(&name.chars().take(16).collect::<String>()).to_string());
                area.draw(&Text::new(
                    name.unwrap_or((index + 1).to_string()),
                    (x + 5, y - 21),
                    (FONT, 15),
                ))?;
            }
        }
        Ok(())
    })?;
    let shown = (0..STATES.len()).filter(|&it| nodes.iter().skip(1).any(|node| state(node) == it));
    Ok(map + &chart::legend(shown.map(|index| STATES[index])))
}
