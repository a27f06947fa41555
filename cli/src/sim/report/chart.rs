//! Line and bar charts, as SVG.

use std::ops::Range;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::page;
use crate::output::Escaped;

const SIZE: (u32, u32) = (550, 270);
pub(super) const FONT: &str = "sans-serif";
pub(super) const GRID: RGBColor = RGBColor(226, 230, 236);
/// Okabe and Ito's colours, which stay apart for the colour-blind.
pub(super) const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(150, 150, 150),
];

pub(super) struct Series {
    pub(super) name: String,
    /// Each with half the height of its error bar.
    pub(super) points: Vec<(f64, f64, Option<f64>)>,
}

/// A horizontal axis of numbers, or else of words at whole positions.
pub(super) struct Axis {
    title: &'static str,
    words: Vec<String>,
}

impl Axis {
    pub(super) fn numbers(title: &'static str) -> Self {
        Self { title, words: Vec::new() }
    }

    pub(super) fn of(title: &'static str, values: impl Iterator<Item = String>) -> Self {
        let mut words = Vec::new();
        for value in values {
            if !words.contains(&value) {
                words.push(value);
            }
        }
        let is_numeric = words.iter().all(|word| word.parse::<f64>().is_ok_and(f64::is_finite));
        if is_numeric { Self::numbers(title) } else { Self { title, words } }
    }

    pub(super) fn place(&self, value: &str) -> f64 {
        let index = self.words.iter().position(|word| word == value);
        index.map_or_else(|| value.parse().unwrap_or(0.0), |index| index as f64)
    }

    fn label(&self, place: f64) -> String {
        match self.words.get(place.round() as usize) {
            Some(word) if (place - place.round()).abs() < 0.01 => Escaped(word).to_string(),
            _ if self.words.is_empty() => number(&place),
            _ => String::new(),
        }
    }
}

pub(super) fn number(value: &f64) -> String {
    ((value * 1e4).round() / 1e4 + 0.0).to_string()
}

pub(super) fn svg(
    size: (u32, u32),
    draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Result<()>,
) -> Result<String> {
    let mut markup = String::new();
    draw(&SVGBackend::with_string(&mut markup, size).into_drawing_area())?;
    Ok(markup)
}

/// The values' range, a little wider, and never empty.
pub(super) fn span(values: impl Iterator<Item = f64> + Clone, margin: f64) -> Range<f64> {
    let (low, high) =
        (values.clone().reduce(f64::min).unwrap_or(0.0), values.reduce(f64::max).unwrap_or(0.0));
    let margin = if high > low { (high - low) * margin } else { low.abs().max(1.0) * 0.5 };
    low - margin..high + margin
}

fn heights(values: impl Iterator<Item = f64>) -> Range<f64> {
    0.0..values.reduce(f64::max).filter(|&top| top > 0.0).map_or(1.0, |top| top * 1.06)
}

type Chart<'a, 'b> = ChartContext<
    'a,
    SVGBackend<'b>,
    Cartesian2d<plotters::coord::types::RangedCoordf64, plotters::coord::types::RangedCoordf64>,
>;

/// A titled chart with its axes drawn.
pub(super) fn frame<'a, 'b>(
    area: &'a DrawingArea<SVGBackend<'b>, Shift>,
    title: &str,
    axis: &Axis,
    (x, y): (Range<f64>, Range<f64>),
) -> Result<Chart<'a, 'b>> {
    // A schedule's rows start half a unit down, and only whole ones have a name.
    let rows = if y.start < 0.0 { ((y.end + 0.5) as usize).min(7) } else { 7 };
    let mut builder = ChartBuilder::on(area);
    builder.caption(title, (FONT, 18)).margin(10).x_label_area_size(38).y_label_area_size(56);
    let mut chart = builder.build_cartesian_2d(x, y)?;
    (chart
        .configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .axis_style(COLOURS[7]))
    .label_style((FONT, 14))
    .x_labels(if axis.words.is_empty() { 9 } else { axis.words.len() * 2 })
    .y_labels(rows)
    .x_label_formatter(&|place| axis.label(*place))
    .y_label_formatter(&number)
    .x_desc(axis.title)
    .draw()?;
    Ok(chart)
}

pub(super) fn lines(title: &str, axis: &Axis, all: &[Series]) -> Result<String> {
    let points = all.iter().flat_map(|series| &series.points);
    let x =
        span(points.clone().map(|point| point.0), if axis.words.is_empty() { 0.03 } else { 0.15 });
    let y = heights(points.map(|point| point.1 + point.2.unwrap_or(0.0)));
    let coloured = || all.iter().zip(COLOURS.iter().cycle());
    let chart = svg(SIZE, |area| {
        let mut chart = frame(area, title, axis, (x, y))?;
        for (series, colour) in coloured() {
            let mut points = series.points.clone();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            // A line between two words would suggest values in between.
            if axis.words.is_empty() {
                chart.draw_series(LineSeries::new(
                    points.iter().map(|it| (it.0, it.1)),
                    colour.stroke_width(2),
                ))?;
            }
            let radius = if points.len() > 20 { 2 } else { 4 };
            chart.draw_series(
                points.iter().map(|it| Circle::new((it.0, it.1), radius, colour.filled())),
            )?;
            let bar = |&(x, y, margin): &(f64, f64, Option<f64>)| {
                Some(PathElement::new([(x, (y - margin?).max(0.0)), (x, y + margin?)], colour))
            };
            chart.draw_series(points.iter().filter_map(bar))?;
        }
        Ok(())
    })?;
    Ok(chart + &legend(coloured().map(|(series, colour)| (series.name.as_str(), *colour))))
}

pub(super) fn legend<'n>(entries: impl Iterator<Item = (&'n str, RGBColor)>) -> String {
    let entries =
        entries.filter(|(name, _)| !name.is_empty()).map(|(name, RGBColor(red, green, blue))| {
            format!(
                r#"<span><b style="color:rgb({red},{green},{blue})">●</b> {}</span>"#,
                page::text(name)
            )
        });
    format!("<figcaption>{}</figcaption>", entries.collect::<String>())
}

/// A bar for each node that has a value.
pub(super) fn bars(title: &str, values: &[Option<f64>]) -> Result<String> {
    let ranges = (0.4..values.len() as f64 + 0.6, heights(values.iter().flatten().copied()));
    let half = if values.len() > 100 { 0.5 } else { 0.38 };
    svg(SIZE, |area| {
        let present = (1..)
            .map(f64::from)
            .zip(values)
            .filter_map(|(node, value)| Some((node, value.filter(|&it| it > 0.0)?)));
        let bars = present.map(|(node, value)| {
            Rectangle::new([(node - half, 0.0), (node + half, value)], COLOURS[0].filled())
        });
        frame(area, title, &Axis::numbers("node"), ranges)?.draw_series(bars)?;
        Ok(())
    })
}
