//! Whether there is anything to ask a dispatcher's attention for. On an ordinary day there is not.

use serde::{Deserialize, Serialize};

use super::usual_delay::UsualDelay;
use crate::railway::Seconds;
use crate::railway::time::spell_duration;

/// Why plans are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Occasion {
    Incident,
    Request,
    /// The delay ahead for each passenger of the next hour, and the same on earlier days if that is known.
    Delay {
        each_s: f64,
        usual_s: Option<f64>,
    },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Attention {
    pub occasion: Option<Occasion>,
    /// In passenger-seconds.
    pub delay_ahead: f64,
    pub usual: UsualDelay,
    /// One has been reported, revised or cleared, and no proposal has been accepted since.
    pub has_new_incident: bool,
    /// The same, of one that was not known before.
    #[serde(default)]
    pub has_unplanned_incident: bool,
    pub requested_until: Option<Seconds>,
    pub settlement: Option<Settlement>,
}

/// A proposal has been accepted, and nothing more is proposed while the trains keep to it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Settlement {
    pub revision: u32,
    /// As forecast just after the acceptance.
    pub delay_of_day: Option<f64>,
    /// An incident that outlasts the plan's horizon must be planned for again before then.
    pub until: Option<Seconds>,
}

impl Occasion {
    /// A sentence, unless the incidents speak for themselves.
    pub fn describe(self) -> Option<String> {
        let spell = |seconds: f64| spell_duration(seconds.round() as Seconds);
        match self {
            Self::Incident => None,
            Self::Request => Some("A dispatcher has asked for plans".to_owned()),
            Self::Delay { each_s, usual_s } => {
                let usual = usual_s.map(|usual| format!(", against the usual {} at this hour", spell(usual)));
                let usual = usual.unwrap_or_default();
                Some(format!(
                    "The delay ahead comes to {} for each passenger of the next hour{usual}",
                    spell(each_s)
                ))
            }
        }
    }
}

impl Attention {
    pub fn knowing(usual: UsualDelay) -> Self {
        Self { usual, ..Self::default() }
    }

    /// Its times are of one service day.
    pub fn change_day(&mut self) {
        self.requested_until = None;
        self.settlement = None;
    }
}
