//! Plucked strings on a body, after Chen and Huang (2011) with the additions of Zhang.
//!
//! A pluck passes from the excitation database through a comb and a low-pass into the two loops of a voice.
//! All the voices, the sympathetic strings and the knocks then share one body.

mod context;
pub mod description;
mod excitations;
mod fingering;
mod friction;
mod hands;
mod left_hand;
mod model;
mod neck;
mod noises;
mod params;
mod planes;
mod pluck;
pub mod recipe;
mod right_hand;
mod signal_path;
mod soundboard;
mod string;
mod strum;
mod sympathy;
mod voice;

pub use description::Plucked;
pub(crate) use model::PluckedModel;

use crate::{BuildContext, Description, Instrument};

impl Description for Plucked {
    fn sound_files(&self) -> Vec<&str> {
        let excitations = self.strings.iter().flat_map(|string| &string.registers).flat_map(|r| &r.files);
        let noises = [&self.knock, &self.slap].into_iter().flatten().map(|noise| &noise.file);
        let mut files: Vec<&str> = excitations.chain(noises).map(String::as_str).collect();
        files.sort_unstable();
        files.dedup();
        files
    }

    fn build(&self, context: &BuildContext) -> Box<dyn Instrument> {
        Box::new(PluckedModel::new(self, context))
    }
}
