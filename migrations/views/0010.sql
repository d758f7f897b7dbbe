{#- The views that this revision adds or changes, as a Jinja template for both databases. -#}
{% import "0006.sql" as was with context %}
{% set then_join = was.then_join %}

{% macro named(code, names) -%}
  CASE {{ code }} {% for name in names %}WHEN {{ loop.index0 }} THEN '{{ name }}' {% endfor %}END
{%- endmacro %}

{#- The days `d` that the run `s` can deliver or settle a part of. #}
{% set its_days -%}
  d.replay_id = r.id AND d.trading_day BETWEEN s.trading_day
    AND {{ "date(s.trading_day, '+1 day')" if sqlite else "s.trading_day + 1" }}
{%- endset %}
{% set delivered -%}
  EXISTS (SELECT 1 FROM mss_day d {{ then_join }} mss_interval j ON j.schedule_id = d.schedule_id
    WHERE {{ its_days }} AND j.delivered_by = s.number
      AND j.start >= i.start AND j.start < i.start + i.minutes)
{%- endset %}
{% set own_prices %}c.schedule_id = s.schedule_id AND c.step = x.step{% endset %}

{#- Null, and not zero, for a replay whose rules kept no such account. #}
{% macro paid(system) -%}
  (SELECT {{ was.dollars("COALESCE(SUM(c.cents), CASE WHEN r.rules >= 4 THEN 0 END)") }}
  FROM mss_day d
  {{ then_join }} mss_settlement e ON e.schedule_id = d.schedule_id AND e.system = '{{ system }}'
  {{ then_join }} mss_scarcity_charge c ON c.settlement_id = e.id AND c.run = s.number
  WHERE {{ its_days }} AND c.start >= i.start AND c.start < i.start + i.minutes
    AND c.charge_type <= {{ charge_types.index("reserve") }} AND c.cents > 0) AS paid_{{ system }}
{%- endmacro %}

{#- A dispatch reports an advisory interval only if its flexible ramp is paid at that price. #}
{{ was.replace("scarcity") }}
SELECT r.name AS replay, s.number AS run, {{ was.interval }}, {{ named("x.cause", causes) }} AS cause,
  x.unserved_mw + x.reserve_short_mw + x.storage_short_mw AS short_mw, x.idle_mw, x.spare_mw,
  x.unserved_mw, x.reserve_short_mw, x.storage_short_mw, x.surplus_mw, x.overload_mw, s.trading_day,
  CASE WHEN i.start < s.settles_until THEN COALESCE(s.settlement, 'RT') ELSE 'RT' END AS settlement,
  s.process, {{ delivered }} AS delivered,
  (SELECT CASE WHEN MAX({{ was.price }}) >= -MIN({{ was.price }}) THEN MAX({{ was.price }})
    ELSE MIN({{ was.price }}) END
  FROM mss_scarce_price c {{ then_join }} mss_bus n ON n.replay_id = r.id AND c.bus IN (-1, n.bus)
  WHERE {{ own_prices }} AND c.product = -1) AS energy_price,
  (SELECT MAX(p.price) FROM mss_scarce_price c {{ then_join }} mss_product_step p
    ON p.schedule_id = c.schedule_id AND p.product = c.product AND p.step = c.step
  WHERE {{ own_prices }}) AS reserve_price,
  {{ paid("two") }}, {{ paid("multi") }}
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND r.complete
{{ then_join }} mss_scarcity x ON x.schedule_id = s.schedule_id
{{ then_join }} mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE s.kind = 'dispatch' OR i.start < s.settles_until OR {{ delivered }};

CREATE VIEW scarcity_charges AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, x.run,
  {{ was.utc("x.start") }} AS interval_start, x.minutes, {{ named("x.cause", causes) }} AS cause,
  n.name AS agent, n.owner, n.kind AS agent_kind,
  {{ named("x.charge_type", charge_types) }} AS charge_type, p.name AS product, x.quantity_mwh,
  {{ was.dollars("x.cents") }} AS amount, e.number AS settlement_number
FROM {{ was.settlements }}
{{ then_join }} mss_scarcity_charge x ON x.settlement_id = e.id
{{ then_join }} mss_agent n ON n.replay_id = r.id AND n.agent = x.agent
LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = x.product;
