//! The body that an instrument's file puts after its model.

use super::biquads::BiquadBody;
use super::description::Body;
use super::filter::{BodyFilter, to_left_right};
use super::modal::ModalBody;
use super::response::ResponseBody;
use crate::common::fade::Mute;
use pipa_dsp::StereoBlock;
use pipa_dsp::lanes::SimdLevel;

pub struct AddedBody {
    filter: Box<dyn BodyFilter>,
    pub mute: Mute,
}

impl AddedBody {
    pub fn new(body: &Body, rate_hz: f32, simd_level: SimdLevel) -> Self {
        let filter: Box<dyn BodyFilter> = match body {
            Body::Filters(sections) => Box::new(BiquadBody::new(sections, rate_hz, simd_level)),
            Body::Response(points) => Box::new(ResponseBody::new(points, rate_hz, simd_level)),
            Body::Modal { response_db, t60_s, ring_db } => {
                Box::new(ModalBody::new(response_db, t60_s, *ring_db, rate_hz, simd_level))
            }
        };
        Self { filter, mute: Mute::OFF }
    }

    pub fn is_silent(&self) -> bool {
        self.filter.is_silent() && !self.mute.is_on
    }

    /// Filters the model's left and right. A mute lasts until the model's own tail has ended too.
    pub fn radiate(&mut self, sound: &mut StereoBlock, is_model_idle: bool) {
        let [lefts, rights] = sound;
        for (left, right) in lefts.iter_mut().zip(rights) {
            (*left, *right) = (0.5 * (*right + *left), 0.5 * (*right - *left));
        }
        self.filter.process(sound);
        self.mute.apply(sound);
        to_left_right(sound, [1.0; 2]);
        if self.mute.is_complete() {
            self.filter.clear();
            if is_model_idle {
                self.mute = Mute::OFF;
            }
        }
    }
}
