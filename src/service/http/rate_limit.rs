//! Limiting the requests of each address, in a table of bounded size.

use super::ApiError;
use axum::http::StatusCode;
use governor::clock::Clock;
use governor::{DefaultDirectRateLimiter, Quota};
use magazine::Map;
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

const MAX_ADDRESSES: usize = 65_536;

/// An address may send `requests` at once, and earns them back evenly over `window`.
#[derive(Clone, Copy, Debug)]
pub struct RateLimit {
    pub requests: NonZeroU32,
    pub window: Duration,
}

pub(super) struct RateLimiter {
    quota: Quota,
    window: Duration,
    max_addresses: usize,
    /// An address that has been quiet for a window has earned everything back, so
    /// forgetting it then changes nothing.
    addresses: Map<IpAddr, Arc<DefaultDirectRateLimiter>>,
}

impl RateLimiter {
    pub(super) fn new(RateLimit { requests, window }: RateLimit) -> RateLimiter {
        let period = (window / requests.get()).max(Duration::from_nanos(1));
        let quota = Quota::with_period(period).expect("the period is not zero");
        RateLimiter {
            quota: quota.allow_burst(requests),
            window,
            max_addresses: MAX_ADDRESSES,
            addresses: Map::builder().max_age(window).keyed_hash().build(),
        }
    }

    pub(super) fn admit(&self, address: IpAddr) -> Result<(), ApiError> {
        let refusal = |message: &'static str, wait| {
            ApiError::new(StatusCode::TOO_MANY_REQUESTS, message).retry_after(wait)
        };
        let address = subscriber_of(address);
        let limiter = match self.addresses.touch(&address) {
            Some(limiter) => limiter,
            None => {
                self.addresses.prune_by_age();
                // Evicting instead would hand a flooder a fresh allowance.
                if self.addresses.len() >= self.max_addresses {
                    return Err(refusal("Too many clients, try again later", self.window));
                }
                let new = || Arc::new(DefaultDirectRateLimiter::direct(self.quota));
                self.addresses.get_or_insert_with(address, new)
            }
        };
        limiter.check().map_err(|until| {
            let wait = until.wait_time_from(limiter.clock().now());
            refusal("Too many requests, try again later", wait)
        })
    }
}

/// One IPv6 subscriber has a whole /64 to choose addresses from.
fn subscriber_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admitted(max_addresses: usize, addresses: &[&str]) -> Vec<bool> {
        let mut limiter = RateLimiter::new(RateLimit {
            requests: NonZeroU32::new(2).unwrap(),
            window: Duration::from_secs(3600),
        });
        limiter.max_addresses = max_addresses;
        let admit = |address: &&str| limiter.admit(address.parse().unwrap()).is_ok();
        let admitted = addresses.iter().map(admit).collect();
        assert!(limiter.addresses.len() <= max_addresses);
        admitted
    }

    #[test]
    fn a_full_table_refuses_only_new_addresses() {
        let addresses = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.1"];
        assert_eq!(admitted(2, &addresses), [true, true, false, true]);
    }

    #[test]
    fn an_ipv6_network_shares_one_allowance() {
        let addresses = ["2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8:1::1"];
        assert_eq!(admitted(9, &addresses), [true, true, false, true]);
    }
}
