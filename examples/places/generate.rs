//! Invented places, for runs without a file.

use std::iter;

use fastrand::Rng;

use super::Place;

const SYLLABLES: [&str; 24] = [
    "al", "bra", "cas", "dor", "el", "fen", "gra", "hol", "is", "jor", "kel", "lin", "mar", "nor",
    "ost", "pel", "quin", "ros", "sø", "tor", "ul", "vé", "wick", "zan",
];
const COUNTRIES: [&str; 6] = ["AR", "CA", "FI", "JP", "KE", "NZ"];
const PLACES_PER_REGION: usize = 200;

/// Endless places, the same for the same seed. As in a real gazetteer, they come region by region
/// and short names repeat.
pub fn generate(seed: u64) -> impl Iterator<Item = Place> {
    let mut rng = Rng::with_seed(seed);
    iter::repeat_with(move || region(rng.fork())).flatten()
}

fn region(mut rng: Rng) -> impl Iterator<Item = Place> {
    let country = COUNTRIES[rng.usize(..COUNTRIES.len())];
    let (latitude, longitude) = (rng.i32(-88..=88), rng.i32(-178..=178));
    (0..PLACES_PER_REGION).map(move |_| Place {
        name: name(&mut rng),
        country: country.to_owned(),
        latitude: near(latitude, &mut rng),
        longitude: near(longitude, &mut rng),
    })
}

fn name(rng: &mut Rng) -> String {
    let mut name: String = (0..rng.usize(2..=4))
        .map(|_| SYLLABLES[rng.usize(..SYLLABLES.len())])
        .collect();
    name[..1].make_ascii_uppercase();
    name
}

fn near(degrees: i32, rng: &mut Rng) -> f64 {
    f64::from(degrees * 1000 + rng.i32(-2000..=2000)) / 1000.0
}
