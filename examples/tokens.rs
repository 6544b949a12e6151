//! Login tokens that expire by age, beside pages that are evicted by heft, in one pool.
//!
//! ```text
//! cargo run --example tokens
//! ```

use std::time::Duration;

use magazine::{Evict, ManualClock, Options, Pool};

const BUDGET: u64 = 64 * 1024;
const PAGE_HEFT: u64 = 4096;
const TOKEN_HEFT: u64 = 128;
const MINUTE: Duration = Duration::from_secs(60);

fn main() {
    // The manual clock lets minutes pass at once. A real program calls `Pool::new`.
    let clock = ManualClock::new();
    let pool = Pool::builder()
        .max_heft(BUDGET)
        .clock(clock.clone())
        .build();

    // All magazines share one eviction order, so a scan of pages would push the tokens out.
    // A limit of their own makes the pages evict each other first. Untimed, they never expire.
    let page_limit = BUDGET - PAGE_HEFT;
    let page_options = Options::new().max_heft(page_limit).untimed();
    let pages = pool.magazine_with::<u64, Vec<u8>>("pages", page_options);
    let tokens = pool.magazine::<String, &str>("tokens");

    for (token, user) in [("7f3a", "Amara"), ("c901", "Bo"), ("52de", "Chen")] {
        tokens.insert(token.to_owned(), user, TOKEN_HEFT);
    }
    for id in 0..100 {
        pages.insert(id, vec![0; PAGE_HEFT as usize], PAGE_HEFT);
    }
    println!(
        "After a scan of 100 pages, {} pages and {} tokens are cached.",
        pages.len(),
        tokens.len()
    );
    assert_eq!(pages.heft(), page_limit);
    assert!(pages.peek(&0).is_none() && pages.peek(&99).is_some());
    assert_eq!(tokens.len(), 3);

    // Chen starts a long download, which holds the token. Amara comes back after ten minutes.
    let download = tokens.hold("52de").expect("Chen is logged in");
    clock.advance(10 * MINUTE);
    assert_eq!(tokens.hold("7f3a").as_deref(), Some(&"Amara"));
    clock.advance(10 * MINUTE);

    let expired = pool.evict(Evict::Idle(15 * MINUTE));
    let mut users: Vec<&str> = tokens.iter().map(|token| *token).collect();
    users.sort_unstable();
    println!(
        "After 20 minutes, {} token has expired. Logged in: {users:?}.",
        expired.count
    );
    assert_eq!(users, ["Amara", "Chen"]);
    assert_eq!(pages.heft(), page_limit);
    drop(download);

    let shed = pages.evict(Evict::Heft(4 * PAGE_HEFT));
    println!(
        "Short of memory, the pages gave up {} bytes and kept {} pages.",
        shed.heft,
        pages.len()
    );
    assert_eq!((pages.len(), tokens.len()), (4, 2));

    println!("{}", pool.report());
    pool.assert_no_leaks();
}
