//! A box of latitudes and longitudes.

use std::str::FromStr;

/// Each corner is `[latitude, longitude]`. The edges belong to the box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub min: [f64; 2],
    pub max: [f64; 2],
}

impl FromStr for Bounds {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Vec<f64> = text.split(',').map(finite).collect::<Result<_, _>>()?;
        let [south, west, north, east] = numbers[..] else {
            let count = numbers.len();
            return Err(format!(
                "expected 4 numbers, as in -35,110,-10,155, but found {count}"
            ));
        };
        if south > north {
            return Err(format!("LAT_MIN {south} is above LAT_MAX {north}"));
        }
        if west > east {
            return Err(format!(
                "LON_MIN {west} is above LON_MAX {east}; a box across longitude 180 takes two queries"
            ));
        }
        Ok(Bounds {
            min: [south, west],
            max: [north, east],
        })
    }
}

fn finite(text: &str) -> Result<f64, String> {
    let number = text.trim().parse::<f64>().ok().filter(|n| n.is_finite());
    number.ok_or_else(|| format!("{text:?} is not a finite number"))
}
