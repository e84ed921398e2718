//! The fade-out of any voice that is cut short.

use crate::units::ease;
use crate::{BLOCK_FRAMES, Block, SILENCE};

/// It is this short because a plucked string runs through all of it within one note-on.
pub const FADE_BLOCKS: usize = 2;

/// The gain in each frame.
pub const FADE: [Block; FADE_BLOCKS] = {
    let (mut fade, mut frame, frames) = ([SILENCE; FADE_BLOCKS], 0, FADE_BLOCKS * BLOCK_FRAMES);
    while frame < frames {
        fade[frame / BLOCK_FRAMES][frame % BLOCK_FRAMES] = ease(1.0 - frame as f32 / frames as f32);
        frame += 1;
    }
    fade
};
