# promtool test rules alerts.test.yml
# In each case instance a has the fault, and b, if there is one, must stay quiet.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="pointsman",instance="a"}', values: 1 0x5}
      - {series: 'up{job="pointsman",instance="b"}', values: 1x6}
    alert_rule_test:
      - {alertname: PointsmanDown, eval_time: 1m, exp_alerts: []}
      - alertname: PointsmanDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, job: pointsman, severity: critical}
            exp_annotations: {summary: The daemon does not answer}

  - interval: 1m
    input_series:
      - {series: 'pointsman_subscribed{instance="a"}', values: 1 0x5}
      - {series: 'pointsman_subscribed{instance="b"}', values: 1 1 1 0 1}
    alert_rule_test:
      - {alertname: PointsmanBrokerLost, eval_time: 1m, exp_alerts: []}
      - alertname: PointsmanBrokerLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: The daemon is not subscribed at its broker}

  - interval: 1m
    input_series:
      - {series: 'pointsman_journal_writable{instance="a"}', values: 1 0}
    alert_rule_test:
      - {alertname: PointsmanJournalUnwritable, eval_time: 0m, exp_alerts: []}
      - alertname: PointsmanJournalUnwritable
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: The journal takes no entries}

  - interval: 1m
    input_series:
      - {series: 'pointsman_feed_stale{instance="a"}', values: 0 1}
    alert_rule_test:
      - {alertname: PointsmanFeedStale, eval_time: 0m, exp_alerts: []}
      - alertname: PointsmanFeedStale
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: Trains should be running but the feed is silent}

  - interval: 1m
    input_series:
      - {series: 'pointsman_subscribed{instance="a"}', values: 1x20}
      - {series: 'pointsman_subscribed{instance="b"}', values: 1x20}
      - {series: 'pointsman_feed_age_seconds{instance="b"}', values: 3x20}
    alert_rule_test:
      - {alertname: PointsmanFeedNeverHeard, eval_time: 10m, exp_alerts: []}
      - alertname: PointsmanFeedNeverHeard
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: No event has ever been applied}

  - interval: 1m
    input_series:
      - {series: 'pointsman_queued_entries{instance="a"}', values: 0 1000x5}
      - {series: 'pointsman_queued_entries{instance="b"}', values: 0 0 0 1000 1000 0}
    alert_rule_test:
      - {alertname: PointsmanFallingBehind, eval_time: 2m, exp_alerts: []}
      - alertname: PointsmanFallingBehind
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: Events come faster than they are applied}

  - interval: 1m
    input_series:
      - {series: 'pointsman_events_total{instance="a",outcome="applied"}', values: 0+80x20}
      - {series: 'pointsman_events_total{instance="a",outcome="malformed"}', values: 0+20x20}
      - {series: 'pointsman_events_total{instance="b",outcome="applied"}', values: 0+95x20}
      - {series: 'pointsman_events_total{instance="b",outcome="malformed"}', values: 0+5x20}
      - {series: 'pointsman_events_total{instance="b",outcome="unknown_train"}', values: 0+500x20}
    alert_rule_test:
      - {alertname: PointsmanEventsRefused, eval_time: 5m, exp_alerts: []}
      - alertname: PointsmanEventsRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: More than a tenth of the area's events are refused}

  - interval: 1m
    input_series:
      - {series: 'pointsman_alert{instance="a",id="1",rule="unmatched-feed",severity="critical"}', values: 1x10}
      - {series: 'pointsman_alert{instance="b",id="1",rule="knock-on",severity="critical"}', values: 1x10}
    alert_rule_test:
      - {alertname: PointsmanTimetableMismatch, eval_time: 2m, exp_alerts: []}
      - alertname: PointsmanTimetableMismatch
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: The feed's trains are not in the timetable}

  - interval: 1m
    input_series:
      - {series: 'pointsman_source_stale{instance="a",source="events/ctc"}', values: 0 1x5}
      - {series: 'pointsman_source_stale{instance="a",source="gtfs-rt"}', values: 0x6}
      - {series: 'pointsman_feed_stale{instance="a"}', values: 0x6}
      - {series: 'pointsman_source_stale{instance="b",source="events/ctc"}', values: 0 1x5}
      - {series: 'pointsman_feed_stale{instance="b"}', values: 0 1x5}
    alert_rule_test:
      - {alertname: PointsmanSourceStale, eval_time: 1m, exp_alerts: []}
      - alertname: PointsmanSourceStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, source: events/ctc, severity: critical}
            exp_annotations: {summary: The source events/ctc is silent while others speak}

  - interval: 1m
    input_series:
      - {series: 'pointsman_source_failing{instance="a",source="gtfs-rt"}', values: 0 1x5}
      - {series: 'pointsman_source_failing{instance="b",source="gtfs-rt"}', values: 0 1 0 1 1 0}
      - {series: 'pointsman_source_failing{instance="b",source="broker"}', values: 1x6}
    alert_rule_test:
      - {alertname: PointsmanSourceFailing, eval_time: 2m, exp_alerts: []}
      - alertname: PointsmanSourceFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, source: gtfs-rt, severity: critical}
            exp_annotations: {summary: The source gtfs-rt cannot be reached}

  - interval: 1m
    input_series:
      - {series: 'pointsman_alert{instance="a",id="1",rule="timetable-ending",severity="warning"}', values: 1x5}
      - {series: 'pointsman_alert{instance="a",id="2",rule="day-not-changed",severity="critical"}', values: 1x5}
      - {series: 'pointsman_alert{instance="a",id="3",rule="forecast-unregulated",severity="critical"}', values: 1x5}
      - {series: 'pointsman_alert{instance="a",id="4",rule="no-trains",severity="critical"}', values: 1x5}
      - {series: 'pointsman_alert{instance="b",id="1",rule="instruction-lapsed",severity="critical"}', values: 1x5}
    alert_rule_test:
      - alertname: PointsmanTimetableEnding
        eval_time: 0m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: The timetable runs out within two days}
      - {alertname: PointsmanNeedsOperator, eval_time: 0m, exp_alerts: []}
      - alertname: PointsmanNeedsOperator
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, rule: day-not-changed, severity: critical}
            exp_annotations: {summary: The daemon has raised day-not-changed}
          - exp_labels: {instance: a, rule: forecast-unregulated, severity: critical}
            exp_annotations: {summary: The daemon has raised forecast-unregulated}
          - exp_labels: {instance: a, rule: no-trains, severity: critical}
            exp_annotations: {summary: The daemon has raised no-trains}
