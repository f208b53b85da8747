//! The topics of one daemon.

pub fn topic(area: &str, rest: &str) -> String {
    format!("pointsman/{area}/{rest}")
}

pub struct Topics {
    pub area: String,
    /// Tells this daemon's messages on the broker from a standby's.
    pub identity: String,
    /// Their areas.
    pub neighbours: Vec<String>,
}

/// What a topic is to the daemon.
pub(super) enum Meaning<'a> {
    Events,
    LatestAcceptance,
    /// An incident that was reported to another daemon.
    Incident,
    Act {
        key: &'a str,
    },
    OwnIncident,
    OwnMarker,
    /// A session keeps its subscriptions, even to an area that the daemon no longer serves.
    Nothing,
}

impl Topics {
    pub(super) fn of(&self, rest: &str) -> String {
        topic(&self.area, rest)
    }

    pub(super) fn own(&self, kind: &str) -> String {
        self.of(&format!("decisions/{kind}/{}", self.identity))
    }

    /// Each area writes only under its own name, so that a bridge or an ACL can go by that.
    pub(super) fn to_neighbour(&self, area: &str) -> String {
        self.of(&format!("neighbours/{area}"))
    }

    /// Each with whether the daemon cannot work without it.
    pub(super) fn filters(&self) -> Vec<(String, bool)> {
        let from_neighbours =
            self.neighbours.iter().map(|area| (topic(area, &format!("neighbours/{}", self.area)), true));
        let own = [
            (self.of("events/#"), true),
            (self.of("decisions"), true),
            (self.of("decisions/incidents/+"), true),
            (self.own("markers"), false),
            (self.of("decisions/log/+"), false),
        ];
        own.into_iter().chain(from_neighbours).collect()
    }

    pub(super) fn meaning<'a>(&self, topic: &'a str) -> Meaning<'a> {
        let mut levels = topic.split('/');
        let levels: [&str; 5] = std::array::from_fn(|_| levels.next().unwrap_or_default());
        let is_neighbour = |area| self.neighbours.iter().any(|own| own == area);
        match levels {
            ["pointsman", from, "neighbours", to, ""] if to == self.area && is_neighbour(from) => {
                Meaning::Events
            }
            [root, area, ..] if root != "pointsman" || area != self.area => Meaning::Nothing,
            [_, _, "events", _, _] => Meaning::Events,
            [_, _, "decisions", "", _] => Meaning::LatestAcceptance,
            [_, _, "decisions", "log", key] => Meaning::Act { key },
            [_, _, "decisions", "markers", daemon] if daemon == self.identity => Meaning::OwnMarker,
            [_, _, "decisions", "incidents", daemon] if daemon == self.identity => Meaning::OwnIncident,
            [_, _, "decisions", "incidents", _] => Meaning::Incident,
            _ => Meaning::Nothing,
        }
    }
}
