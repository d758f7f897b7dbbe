{#- The view that revision 0009 changes, as a Jinja template for both databases. -#}
{% if sqlite %}DROP VIEW replays;
CREATE{% else %}CREATE OR REPLACE{% endif %} VIEW replays AS
SELECT r.name AS replay, r.case_name, r.design, r.pricing, r.solver,
  CASE WHEN r.complete THEN 'complete' ELSE 'unfinished' END AS status,
  r.notice_rule, r.cost_basis, r.timezone, r.first_day, r.days, r.source, r.id AS number,
  {% if sqlite %}datetime(r.created_at * 60, 'unixepoch')
  {%- else %}TIMESTAMP 'epoch' + r.created_at * INTERVAL '1 minute'{% endif %} AS created_at,
  r.fingerprint, r.versions, r.rules, r.uplift_allocation, r.retired_settings
FROM mss_replay r
WHERE NOT r.hidden;
