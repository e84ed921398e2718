//! A palette image, with text, lines and axes.

use crate::{Error, Result};
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};

/// The palette holds greys from white to black, then the heat scale, then the colours of curves.
const GREYS: u8 = 16;
const HEATS: u8 = 48;
const HEAT_STOPS: [[f32; 3]; 5] =
    [[6., 6., 24.], [74., 20., 112.], [186., 54., 92.], [248., 146., 36.], [252., 250., 190.]];
const CURVE_COLOURS: [[u8; 3]; 8] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [90, 90, 90],
    [120, 60, 160],
];

const GRID: u8 = 2;
const BLACK: u8 = GREYS - 1;
const LETTER_WIDTH: usize = get_raster_width(FontWeight::Regular, RasterHeight::Size16);

/// A chart's margins: left, top, right and bottom.
const MARGINS: [usize; 4] = [44, 26, 18, 26];

pub fn curve_colour(index: usize) -> u8 {
    GREYS + HEATS + (index % CURVE_COLOURS.len()) as u8
}

/// The heat scale's colour, from 0 (dark) to 1.
pub fn heat(fraction: f32) -> u8 {
    GREYS + (fraction.clamp(0.0, 1.0) * f32::from(HEATS - 1)).round() as u8
}

/// A grid of charts.
pub struct Canvas {
    width: usize,
    pixels: Vec<u8>,
    /// The size of each chart's plotting area.
    size: (usize, usize),
}

/// A range, and the unit that follows its last label.
#[derive(Clone, Copy)]
pub struct Axis(pub f32, pub f32, pub &'static str);

impl Axis {
    fn fraction(self, value: f32) -> f32 {
        (value - self.0) / (self.1 - self.0)
    }

    /// Ticks at round values, with their labels.
    fn ticks(self) -> Vec<(f32, String)> {
        let rough = (self.1 - self.0) / 6.0;
        let decade = 10_f32.powf(rough.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= rough).unwrap_or(10.0);
        let decimals = (-step.log10() - 1e-3).ceil().max(0.0) as usize;
        let steps = (self.0 / step).ceil() as i32..=(self.1 / step + 1e-3).floor() as i32;
        let mut ticks: Vec<_> =
            steps.map(|n| n as f32 * step).map(|value| (value, format!("{value:.decimals$}"))).collect();
        if let Some((_, last)) = ticks.last_mut() {
            last.push_str(self.2);
        }
        ticks
    }
}

/// The plotting area inside a pair of axes.
pub struct Chart<'a> {
    canvas: &'a mut Canvas,
    left: usize,
    top: usize,
    axes: (Axis, Axis),
}

impl Canvas {
    pub fn new(columns: usize, rows: usize, size: (usize, usize)) -> Self {
        let (width, height) = outer(size);
        Self { width: columns * width, pixels: vec![0; columns * width * rows.max(1) * height], size }
    }

    fn set(&mut self, x: usize, y: usize, colour: u8) {
        if let Some(pixel) = self.pixels.get_mut(y * self.width + x).filter(|_| x < self.width) {
            *pixel = colour;
        }
    }

    fn text(&mut self, left: usize, top: usize, text: &str) {
        let raster = |letter| get_raster(letter, FontWeight::Regular, RasterHeight::Size16);
        let letters = text.chars().filter_map(|letter| raster(letter).or_else(|| raster('?')));
        for (column, letter) in letters.enumerate() {
            for (y, row) in letter.rows().enumerate() {
                for (x, darkness) in row.iter().enumerate().filter(|(_, darkness)| **darkness >= 16) {
                    self.set(left + column * LETTER_WIDTH + x, top + y, darkness / 16);
                }
            }
        }
    }

    /// Draws the title, the grid and the labels of the chart in this column and row.
    pub fn chart(&mut self, cell: (usize, usize), title: &str, axes: (Axis, Axis)) -> Chart<'_> {
        let size = self.size;
        let (left, top) = (cell.0 * outer(size).0 + MARGINS[0], cell.1 * outer(size).1 + MARGINS[1]);
        self.text(left, top - 20, &title.chars().take(size.0 / LETTER_WIDTH).collect::<String>());
        for (value, text) in axes.0.ticks() {
            let x = left + (axes.0.fraction(value) * (size.0 - 1) as f32) as usize;
            (0..size.1 + 3).for_each(|y| self.set(x, top + y, if y < size.1 { GRID } else { BLACK }));
            self.text(x.saturating_sub(text.len() * LETTER_WIDTH / 2), top + size.1 + 5, &text);
        }
        for (value, text) in axes.1.ticks() {
            let y = top + ((1.0 - axes.1.fraction(value)) * (size.1 - 1) as f32) as usize;
            (0..size.0 + 3).for_each(|x| self.set(left + x - 3, y, if x < 3 { BLACK } else { GRID }));
            self.text(left.saturating_sub(5 + text.len() * LETTER_WIDTH), y - 8, &text);
        }
        Chart { canvas: self, left, top, axes }
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let greys = (0..GREYS).map(|step| [255 - 17 * step; 3]);
        let heats = (0..HEATS).map(|step| {
            let position = f32::from(step) / f32::from(HEATS) * (HEAT_STOPS.len() - 1) as f32;
            let [from, to] = [0, 1].map(|next| HEAT_STOPS[position as usize + next]);
            [0, 1, 2].map(|channel| (from[channel] + position.fract() * (to[channel] - from[channel])) as u8)
        });
        let mut bytes = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut bytes, self.width as u32, (self.pixels.len() / self.width) as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(greys.chain(heats).chain(CURVE_COLOURS).flatten().collect::<Vec<u8>>());
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&self.pixels));
        written.map_err(|error| Error::new(format!("cannot draw the picture: {error}")))?;
        Ok(bytes)
    }
}

fn outer(size: (usize, usize)) -> (usize, usize) {
    (MARGINS[0] + size.0 + MARGINS[2], MARGINS[1] + size.1 + MARGINS[3])
}

impl Chart<'_> {
    /// Each column runs from the bottom up.
    pub fn fill(&mut self, columns: &[Vec<u8>]) {
        for (x, column) in columns.iter().enumerate() {
            for (y, &colour) in column.iter().enumerate() {
                self.canvas.set(self.left + x, self.top + self.canvas.size.1 - 1 - y, colour);
            }
        }
    }

    /// Straight lines through `points`, as far as they lie within the axes.
    pub fn curve(&mut self, points: impl IntoIterator<Item = (f32, f32)>, colour: u8) {
        let (right, bottom) = ((self.canvas.size.0 - 1) as f32, (self.canvas.size.1 - 1) as f32);
        let pixel = |(x, y)| (self.axes.0.fraction(x) * right, (1.0 - self.axes.1.fraction(y)) * bottom);
        let pixels: Vec<(f32, f32)> = points.into_iter().map(pixel).collect();
        for pair in pixels.windows(2) {
            let (across, down) = (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1);
            let steps = across.abs().max(down.abs()).ceil().clamp(1.0, 2000.0);
            for fraction in (0..=steps as usize).map(|step| step as f32 / steps) {
                let (x, y) = ((pair[0].0 + fraction * across).round(), (pair[0].1 + fraction * down).round());
                if (0.0..=right).contains(&x) && (0.0..=bottom).contains(&y) {
                    self.canvas.set(self.left + x as usize, self.top + y as usize, colour);
                }
            }
        }
    }

    /// Draws entry `index` of a legend along the top right.
    pub fn legend(&mut self, index: usize, count: usize, text: &str) {
        let left = self.left + self.canvas.size.0 - 40 * (count - index);
        (0..36).for_each(|pixel| {
            self.canvas.set(left + pixel % 12, self.top + 11 + pixel / 12, curve_colour(index))
        });
        self.canvas.text(left + 15, self.top + 4, text);
    }
}
