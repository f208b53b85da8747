// The JSON form of the messages in proto/pointsman/v1, which documents each field.
// Only the type checker reads this file.

/** @typedef {string} Timestamp RFC 3339. */

/**
 * @typedef {{ name: string, timezone: string, service_date: string, day_start: Timestamp,
 *   stations: Station[], sections: Section[], classes: TrainClass[], corridors: Corridor[],
 *   demand_estimated_from: string }} Railway
 * @typedef {{ code: string, name: string, local_name: string, crossover: boolean, tracks: Track[] }} Station
 * @typedef {{ name: string, platform: boolean, siding: boolean, line: string }} Track
 * @typedef {{ from_station: string, to_station: string, km: number, lines: Line[] }} Section
 * @typedef {{ name: string, forward: boolean, backward: boolean, reversible: boolean,
 *   signals: Signal[] }} Line
 * @typedef {{ name: string, forward: boolean, km: number, inferred: boolean }} Signal
 * @typedef {{ name: string, express: boolean, capacity: number, no_passengers: boolean }} TrainClass
 * @typedef {{ name: string, stations: string[], km: number[] }} Corridor
 * @typedef {{ number: string, service_date: string, class: string, calls: Call[], events_done: number,
 *   next: string, next_inferred: boolean, siding: string, turns_in_platform: boolean, added: boolean,
 *   diverted: boolean, other_numbers: string[], position?: Position }} Train
 * @typedef {{ call: number, km: number, time_s: number }} Position
 * @typedef {{ station: string, planned_arrival_s: number, planned_departure_s: number, arrival_s: number,
 *   departure_s: number, track: string, line: string, stops: boolean, cancelled: boolean,
 *   hold_until_s?: number, sooner_s: number, later_s: number, run: number, forms: string }} Call
 * @typedef {{ train: string, service_date: string, blocks: BlockingTime[] }} Stairway
 * @typedef {{ from_station: string, to_station: string, line: string, track: string, start_km: number,
 *   end_km: number, from_s: number, until_s: number }} BlockingTime
 */

/**
 * @typedef {'LINE_BLOCKED' | 'TRACK_BLOCKED' | 'TRAIN_HELD' | 'SPEED_RESTRICTION'} IncidentKind
 * @typedef {{ id: string, kind: IncidentKind, station: string, to_station: string, lines: string[],
 *   track: string, train: string, speed_kmh: number, start?: Timestamp, duration_s: number,
 *   shortest_s: number, longest_s: number, cleared: boolean, note: string, suspected: boolean,
 *   description: string, end?: Timestamp, cause: string, until_cleared: boolean, by: string,
 *   ends_by_itself?: Timestamp, estimated_end?: Timestamp, overrun: boolean }} Incident
 * @typedef {'JOURNEY' | 'CANCELLATION' | 'REINSTATEMENT' | 'ENDS_SHORT' | 'STARTS_SHORT' | 'EXTRA_STOP'
 *   | 'TRACK' | 'AS_TIMETABLED'} ChangeKind
 * @typedef {{ kind: ChangeKind, train: string, service_date: string, station?: string, track?: string,
 *   calls?: JourneyCall[], class?: string }} ChangeEvent An `Event` that `ChangeTrain` takes.
 * @typedef {{ station: string, arrival?: Timestamp, departure?: Timestamp, track: string }} JourneyCall
 */

/**
 * @typedef {{ id: number, time?: Timestamp, causes: string[], plans: Plan[], do_nothing?: Appraisal,
 *   keep_order?: Appraisal, first_come?: Appraisal, reference?: Appraisal, final: boolean,
 *   withdrawn: string, withheld: string[], notes: string[], renews: number }} Proposal
 * @typedef {{ loss: number, least_loss: number, greatest_loss: number, parts: LossParts,
 *   trains_affected: number, passengers_affected: number, stranded: number, left_behind: number,
 *   recovery?: Timestamp }} Appraisal
 * @typedef {{ journey: number, crowding: number, changes: number, waiting: number, standing: number,
 *   stranded: number, other_trains: number, crews: number }} LossParts
 * @typedef {{ rank: number, loss: number, aims: string[], measures: Measure[], appraisal: Appraisal,
 *   trains: Train[], time: Timestamp, dropped_connections: Measure[], warnings: string[] }} Plan
 * @typedef {{ kind: string, train?: string, station?: string, other_trains?: string[], until?: Timestamp,
 *   track?: string, lines?: string[], to_station?: string, call?: number, text: string,
 *   deadline?: Timestamp, saves?: number, essential?: boolean, id?: string, known_from?: Timestamp,
 *   service_date?: string, since?: Timestamp, via?: string[], class?: string, closed_line?: string,
 *   flight?: number, one_in?: number, examples?: string[], replaces?: string[], withdrawn?: Measure,
 *   change?: 'CHANGE_UNSPECIFIED' | 'ADD' | 'RETIME' | 'REPLACE' | 'WITHDRAW' }} Measure
 * @typedef {{ id: string, status: 'DUE' | 'ISSUED' | 'DONE' | 'MISSED' | 'WITHDRAWN' | 'LAPSED',
 *   measure: Measure, reason: string, in_force: boolean, issued_by: string, issued?: Timestamp,
 *   stands_until?: Timestamp }} Instruction
 * @typedef {{ request_id: string, by: string, time: Timestamp, proposal_id: number, plan?: Plan,
 *   reason: string }} Decision
 */

/**
 * @typedef {{ time?: Timestamp, feed: Feed, incidents: Incident[], accepted?: Decision,
 *   deviations: string[], delay_ahead: number, disrupted: boolean, alerts: Alert[],
 *   stability: SectionStability[], unknown_trains: UnknownTrain[], replay?: Replay,
 *   instructions: Instruction[], sources?: Source[], next: string[], deviation_summary: string,
 *   accuracy?: Accuracy }} State
 * @typedef {{ cases: number, mean_error_s: number, baseline_error_s: number, ratio?: number,
 *   inside_interval?: number, learned_from: string }} Accuracy
 * @typedef {{ name: string, stale: boolean, latest?: Timestamp, fault: string }} Source
 * @typedef {{ stale: boolean, latest?: Timestamp, counts: Record<string, number>, last_refusal: string,
 *   fault: string }} Feed
 * @typedef {{ number: string, station: string, time: Timestamp }} UnknownTrain
 * @typedef {{ from_station: string, to_station: string, live: Indices, usual: Indices,
 *   tight_trains: string[] }} SectionStability
 * @typedef {{ slack_s: number, quotient: number, knock_on_s: number, recovery_s: number,
 *   utilisation: number, expected_recovery_s: number }} Indices
 * @typedef {{ id: number, rule: string, severity: 'INFO' | 'WARNING' | 'CRITICAL',
 *   status: 'RAISED' | 'ACKNOWLEDGED' | 'RESOLVED', text: string, place: string, since: Timestamp,
 *   trains: string[], acknowledged_by: string, resolved?: Timestamp }} Alert
 * @typedef {{ start: Timestamp, end: Timestamp, speed: number, paused: boolean }} Replay
 */

/**
 * @typedef {{ reset: boolean, partial: boolean, trains: Train[] }} Forecast
 * @typedef {{ railway?: Railway, state?: State, forecast?: Forecast, proposal?: Proposal }} Update
 * @typedef {{ train: Train, loads: number[], causes: Cause[] }} TrainDetail
 * @typedef {{ train: string, station: string, delay_s: number, text: string }} Cause
 * @typedef {{ plan?: Plan, do_nothing?: Appraisal, obstacle: string }} WhatIfResponse
 * @typedef {WhatIfResponse & { expired: ExpiredMeasure[] }} PreviewPlanResponse
 * @typedef {{ position: number, text: string, reason: string }} ExpiredMeasure
 * @typedef {{ time: Timestamp, by: string, action: string, subject: string, text: string,
 *   outcome: string }} ShiftLogEntry
 */

/**
 * Each call's request and response.
 * @typedef {{
 *   GetTrain: [{ train: string, service_date: string, station?: string }, TrainDetail],
 *   GetStairways: [{ train: string, service_date: string }, { stairways: Stairway[] }],
 *   GetInstructions: [{ station: string, train: string }, { instructions: Instruction[], text: string }],
 *   GetShiftLog: [{ since?: Timestamp }, { entries: ShiftLogEntry[] }],
 *   RequestProposal: [{ by: string }, { after_proposal_id: number }],
 *   PreviewPlan: [{ proposal_id: number, rank: number, declined: number[] }, PreviewPlanResponse],
 *   ReportIncident: [Partial<Incident>, Incident],
 *   ChangeTrain: [{ event: ChangeEvent, by: string }, TrainDetail],
 *   AcceptPlan: [{ proposal_id?: number, rank?: number, declined?: number[], measures?: Measure[],
 *     by: string, request_id?: string }, Decision],
 *   RejectProposal: [{ proposal_id: number, reason: string, by: string }, Decision],
 *   IssueInstructions: [{ ids: string[], by: string, undo?: boolean }, { instructions: Instruction[] }],
 *   WithdrawInstructions: [{ ids?: string[], all?: boolean, by: string }, { instructions: Instruction[] }],
 *   WhatIf: [{ measures: Measure[] }, WhatIfResponse],
 *   AcknowledgeAlert: [{ id: number, by: string }, Alert],
 *   ControlReplay: [{ paused?: boolean, speed?: number, seek?: Timestamp }, Replay],
 * }} Calls
 */

export {};
