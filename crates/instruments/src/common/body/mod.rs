//! Bodies, which turn the force on a bridge into sound. Any model can use any of them, and so can any file.

mod added;
mod biquads;
mod description;
mod filter;
mod modal;
mod response;

pub use added::AddedBody;
pub use biquads::BiquadBody;
pub use description::{Body, BodySection, Cutoff, by_hz, response_points};
pub use filter::{BodyFilter, SILENT, to_left_right};
pub use modal::{Equaliser, ModalBody};
pub use response::ResponseBody;
