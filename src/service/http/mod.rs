//! What both services have in common: the shape of requests and replies, and the
//! limits and checks that a request passes before it reaches a route.

mod body;
mod error;
mod fields;
mod gate;
mod key;
mod metrics;
mod pipeline;
mod rate_limit;
mod reply;
mod secret;
mod server;
mod time;
mod value;

pub use error::ApiError;
pub use fields::Fields;
pub use gate::{Access, PEER_HEADER};
pub use key::Key;
pub use metrics::Metrics;
pub use rate_limit::RateLimit;
pub use reply::{Outcome, Reply};
pub use secret::Secret;
pub use server::{ServerConfig, serve};
pub use time::{epoch_millis, iso_time};
pub use value::Value;
