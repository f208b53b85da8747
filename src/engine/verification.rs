//! No plan is offered or accepted until the independent checker has passed it, and the simulator has run it.

use crate::dispatch::{Obstacle, Outlook, Plan, Ranking, Situation};
use crate::schedule::in_parallel;
use crate::simulator::{self, Driving, Simulator};

/// The same luck for every plan, so that a journal replays.
const LUCK: Driving = Driving::Random { seed: 1 };

pub fn verify(situation: &Situation, plan: &Plan) -> Result<(), Obstacle> {
    let railway = situation.railway();
    let Outlook { instructions, service, timetable, from } = situation.outlook(plan.instructions())?;
    if let Some(fault) =
        simulator::check(railway, &timetable, situation.forecast(), from, situation.incidents()).first()
    {
        return Err(Obstacle::Unsound(format!("the checker finds that {fault}")));
    }
    let mut simulator =
        Simulator::running(railway, service, railway.settings.forecast.order, &instructions, LUCK);
    simulator.set_incidents(situation.incidents());
    simulator.resume(&timetable, from);
    simulator
        .finish()
        .map(drop)
        .map_err(|deadlock| Obstacle::Unsound(format!("in the simulator, {deadlock}")))
}

/// Takes the plans that do not pass out of a ranking, and says there why.
pub fn withhold_unsound(situation: &Situation, ranking: &mut Ranking) {
    let verdicts = in_parallel(&ranking.plans, |plan| verify(situation, plan));
    let mut passes = verdicts.iter().map(Result::is_ok);
    ranking.plans.retain(|_| passes.next() == Some(true));
    ranking
        .withheld
        .extend(verdicts.into_iter().filter_map(Result::err).map(|obstacle| obstacle.to_string()));
    ranking.name_aims();
}
