{#- The views that revision 0007 adds or changes, as a Jinja template for both databases. -#}

{% from "0006.sql" import utc, dollars, replace, then_join, cell, days with context %}

{#- The sum of the row `x` of mss_agent_total that does not come from prices. #}
{% macro side_payments(x) -%}
  ({% for kind in ["uplift", "cmsc", "reallocation"] -%}
    {{ x }}.{{ kind }}_credit + {{ x }}.{{ kind }}_charge{{ " + " if not loop.last }}
  {%- endfor %})
{%- endmacro %}

CREATE VIEW cost_caused AS
SELECT r.name AS replay, y.name AS system, s.trading_day, n.name AS agent, c.cost AS cost_caused,
  {{ dollars("(a.net - x.net)") }} AS charged,
  {{ dollars("(a.net - a.side_payments - x.net + " + side_payments("x") + ")") }}
    AS charged_by_prices,
  {{ dollars("(a.side_payments - " + side_payments("x") + ")") }} AS charged_by_uplift,
  n.kind AS agent_kind, NULLIF(c.costliest_run, 0) AS costliest_run,
  c.costliest_cost AS caused_in_that_run
FROM {{ days }}
JOIN mss_agent n ON n.replay_id = r.id
JOIN mss_system y ON y.replay_id = r.id
{{ then_join }} mss_cause c ON c.schedule_id = s.schedule_id AND c.agent = n.agent
{{ then_join }} mss_day_ahead_total a
  ON a.schedule_id = s.schedule_id AND a.system = y.system AND a.agent = n.agent
{{ then_join }} mss_agent_total x
  ON x.schedule_id = s.schedule_id AND x.system = y.system AND x.agent = n.agent;

{#- What mss makes up is read from the runs that saw it, and once if several at one instant did. #}
CREATE VIEW forecasts AS
SELECT r.name AS replay, n.name AS agent,
  CASE WHEN x.issued_at > -1000000000 THEN {{ utc("x.issued_at") }} END AS issued_at,
  {{ utc("x.start") }} AS interval_start, x.minutes, x.mw, 'given' AS origin, s.trading_day
FROM {{ days }}
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_issue x ON x.schedule_id = s.schedule_id AND x.agent = n.agent
UNION ALL
SELECT r.name, n.name, {{ utc("s.decided_at") }}, {{ utc("i.start") }}, i.minutes,
  COALESCE({{ cell("available_mw", "n.agent") }}, ABS({{ cell("mw", "n.agent") }})),
  CASE c.origin WHEN 1 THEN 'derived' ELSE 'synthetic' END, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND r.complete
{{ then_join }} mss_day d ON d.replay_id = r.id AND d.trading_day = s.trading_day
{{ then_join }} mss_agent n ON n.replay_id = r.id
{{ then_join }} mss_cause c ON c.schedule_id = d.schedule_id AND c.agent = n.agent AND c.origin > 0
{{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id
WHERE (s.kind <> 'dispatch' OR i.start >= s.settles_until) AND NOT EXISTS (
  SELECT 1 FROM mss_run e {{ then_join }} mss_interval j ON j.schedule_id = e.schedule_id
  WHERE e.replay_id = r.id AND e.number BETWEEN s.number - 8 AND s.number - 1
    AND e.decided_at = s.decided_at AND j.start = i.start AND j.minutes = i.minutes
);

{#- A figure of replay `of`, summed over its days and over the agents `x` that meet a test. #}
{% macro total(figure, of, table="agent_day", test="1 = 1") -%}
  (SELECT SUM({{ figure }}) FROM mss_day s JOIN mss_{{ table }} x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = {{ of }}.id AND {{ test }})
{%- endmacro %}
{% macro system_cost(of) %}{{ total("x.cost + x.unserved_cost", of) }}{% endmacro %}
{% macro net(of) -%}
  {{ total("x.net", of, "agent_total", "x.system = y.system AND x.agent = k.agent") }}
{%- endmacro %}
{#- `k` links the base case `r` to its variant `v`. The operator's link is to the placebo. #}
{% set variants -%}
  mss_replay r
  JOIN mss_variant k ON k.replay_id = r.id AND k.lever <> 'placebo'
  JOIN mss_replay v ON v.id = k.variant_id AND r.complete AND v.complete
  JOIN mss_agent n ON n.replay_id = r.id AND n.agent = k.agent
  JOIN mss_system y ON y.replay_id = r.id
{%- endset %}

{{ replace("incentives") }}
SELECT r.name AS replay, n.name AS agent, v.name AS variant, k.corrected_at, k.delay_minutes,
  y.name AS system,
  {{ dollars(net("v")) }} AS net, {{ dollars("(" + net("v") + " - " + net("r") + ")") }} AS change,
  {{ system_cost("v") }} AS system_cost,
  {{ system_cost("v") }} - {{ system_cost("r") }} AS system_cost_change, k.lever, k.setting
FROM {{ variants }};

{% macro day_cost(day) -%}
  (SELECT SUM(cost + unserved_cost) FROM mss_agent_day WHERE schedule_id = {{ day }}.schedule_id)
{%- endmacro %}
{% macro own_total(day, name) -%}
  mss_agent_total {{ name }} ON {{ name }}.schedule_id = {{ day }}.schedule_id
    AND {{ name }}.system = y.system AND {{ name }}.agent = k.agent
{%- endmacro %}
{% set side_change %}{{ side_payments("vx") }} - {{ side_payments("rx") }}{% endset %}

CREATE VIEW incentive_days AS
SELECT r.name AS replay, n.name AS agent, v.name AS variant, k.corrected_at, k.lever,
  y.name AS system, rd.trading_day, {{ dollars("(vx.net - rx.net)") }} AS change,
  {{ dollars("(vx.net - rx.net - (" + side_change + "))") }} AS change_by_prices,
  {{ dollars("(" + side_change + ")") }} AS change_by_uplift,
  {{ day_cost("vd") }} - {{ day_cost("rd") }} AS system_cost_change,
  o.energy_mwh, {{ dollars("(px.net - rx.net)") }} AS placebo_change,
  {{ day_cost("pd") }} - {{ day_cost("rd") }} AS placebo_cost_change
FROM {{ variants }}
{{ then_join }} mss_day rd ON rd.replay_id = r.id
{{ then_join }} mss_day vd ON vd.replay_id = v.id AND vd.trading_day = rd.trading_day
{{ then_join }} {{ own_total("rd", "rx") }}
{{ then_join }} {{ own_total("vd", "vx") }}
{{ then_join }} mss_agent_day o ON o.schedule_id = rd.schedule_id AND o.agent = k.agent
LEFT JOIN mss_variant pk ON pk.replay_id = r.id AND pk.lever = 'placebo'
LEFT JOIN mss_replay p ON p.id = pk.variant_id AND p.complete
LEFT JOIN mss_day pd ON pd.replay_id = p.id AND pd.trading_day = rd.trading_day
LEFT JOIN {{ own_total("pd", "px") }};
