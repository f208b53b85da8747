# For those who run the daemon. The runbook in docs/operations.md has a row for each.
groups:
  - name: pointsman
    rules:
      - alert: PointsmanDown
        expr: up{job="pointsman"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The daemon does not answer}

      - alert: PointsmanBrokerLost
        expr: pointsman_subscribed == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The daemon is not subscribed at its broker}

      - alert: PointsmanJournalUnwritable
        expr: pointsman_journal_writable == 0
        labels: {severity: critical}
        annotations: {summary: The journal takes no entries}

      - alert: PointsmanFeedStale
        expr: pointsman_feed_stale == 1
        labels: {severity: critical}
        annotations: {summary: Trains should be running but the feed is silent}

      # When all sources are silent, PointsmanFeedStale says so once.
      - alert: PointsmanSourceStale
        expr: pointsman_source_stale == 1 unless ignoring (source) pointsman_feed_stale == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The source {{ $labels.source }} is silent while others speak"}

      # The broker has PointsmanBrokerLost.
      - alert: PointsmanSourceFailing
        expr: pointsman_source_failing{source!="broker"} == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The source {{ $labels.source }} cannot be reached"}

      # The feed goes stale only while trains should be running. This finds a wrong topic at night too.
      - alert: PointsmanFeedNeverHeard
        expr: pointsman_subscribed == 1 unless pointsman_feed_age_seconds
        for: 15m
        labels: {severity: warning}
        annotations: {summary: No event has ever been applied}

      - alert: PointsmanFallingBehind
        expr: pointsman_queued_entries > 500
        for: 2m
        labels: {severity: warning}
        annotations: {summary: Events come faster than they are applied}

      # A national feed names many trains and stations beyond the area, so those are not counted.
      - alert: PointsmanEventsRefused
        expr: >
          sum without (outcome) (rate(pointsman_events_total{outcome!~"applied|duplicate|corrected|unknown_train|unknown_station"}[10m]))
          > 0.1 * sum without (outcome) (rate(pointsman_events_total{outcome!~"unknown_train|unknown_station"}[10m]))
        for: 10m
        labels: {severity: warning}
        annotations: {summary: More than a tenth of the area's events are refused}

      - alert: PointsmanTimetableMismatch
        expr: max without (id, rule, severity, place) (pointsman_alert{rule="unmatched-feed"})
        for: 5m
        labels: {severity: critical}
        annotations: {summary: The feed's trains are not in the timetable}

      - alert: PointsmanTimetableEnding
        expr: max without (id, rule, severity, place) (pointsman_alert{rule="timetable-ending"})
        labels: {severity: warning}
        annotations: {summary: The timetable runs out within two days}

      # A dispatcher can acknowledge these, but can do nothing about them.
      - alert: PointsmanNeedsOperator
        expr: max without (id, severity, place) (pointsman_alert{rule=~"day-not-changed|forecast-unregulated|no-trains"})
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The daemon has raised {{ $labels.rule }}"}
