//! An area that borders on this one.

use std::str::FromStr;

use serde::Deserialize;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Neighbour {
    /// As in its topics.
    pub area: String,
    /// The codes of the stations that both areas have, at which trains pass from one to the other.
    pub stations: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
#[error("it is not of the form AREA=STATION[,STATION]")]
pub struct Misspelt;

impl FromStr for Neighbour {
    type Err = Misspelt;

    fn from_str(text: &str) -> Result<Self, Misspelt> {
        let (area, stations) = text.split_once('=').ok_or(Misspelt)?;
        Ok(Self {
            area: area.to_owned(),
            stations: stations.split(',').map(|code| code.trim().to_owned()).collect(),
        })
    }
}
