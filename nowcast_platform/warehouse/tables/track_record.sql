WITH set_aside AS (
    SELECT target, subject FROM reviews GROUP BY ALL HAVING arg_max(action, stored_at) != 'approved'
), standing AS (
    SELECT target, nowcast_month, issue, coalesce(
        replay, mode = 'reconstructed' OR stored_at >= strptime(nowcast_month, '%Y-%m') + INTERVAL 3 MONTH
    ) AS replay
    FROM all_issues WHERE (target, nowcast_month || '.' || issue) NOT IN (FROM set_aside)
), deliveries AS (
    SELECT target, vintage, month AS known_in, (month, stored_at) AS age FROM vintages
    WHERE kind = 'data' AND (target, vintage) NOT IN (FROM set_aside)
), series_outcomes AS (
    SELECT target, series, month, arg_min(value, age) AS actual
    FROM observations JOIN deliveries USING (target, vintage)
    WHERE variable = 'target' AND value IS NOT NULL AND known_in > month
    GROUP BY ALL
), product_releases AS (
    SELECT target, coalesce(reporter, '') AS reported_by, month, arg_min(vintage, age) AS vintage
    FROM products JOIN deliveries USING (target, vintage)
    WHERE known_in > month
    GROUP BY ALL
), product_outcomes AS (
    -- Each row counts towards its own series, and towards every sum that holds it.
    SELECT target, concat_ws('|', nullif(reported_by, ''), partners, flow, goods) AS series, month, sum(value) AS actual
    FROM (SELECT *, coalesce(reporter, '') AS reported_by FROM products)
    SEMI JOIN product_releases USING (target, reported_by, month, vintage),
        unnest([partner, 'TOTAL']) AS a (partners),
        unnest(list_distinct([product, product[:4], product[:2], 'TOTAL'])) AS b (goods)
    GROUP BY ALL
), published AS (
    SELECT
        * REPLACE (coalesce(value_reconciled, value) AS value),
        if(len(split(series, '|')) = 4, split(series, '|')[1], '') AS reported_by
    FROM all_nowcasts JOIN standing USING (target, nowcast_month, issue)
), of_series AS (
    -- In a month that the reporter has published, a product with no row had no trade.
    SELECT published.*, coalesce(o.actual, if(r.vintage IS NOT NULL, 0, NULL)) AS own
    FROM published
    LEFT JOIN (FROM series_outcomes UNION ALL FROM product_outcomes) AS o USING (target, series, month)
    LEFT JOIN product_releases AS r USING (target, reported_by, month)
), scored AS (
    -- A total of countries is scored against the sum of those that its issue held, once all are out.
    SELECT *, CASE
        WHEN own IS NOT NULL OR NOT is_total THEN own
        WHEN bool_and(own IS NOT NULL OR is_total) OVER fit THEN sum(own) FILTER (NOT is_total) OVER fit
    END AS actual
    FROM of_series
    WINDOW fit AS (PARTITION BY target, nowcast_month, issue, model, month)
)
SELECT *, value - actual AS error, 100 * (value - actual) / nullif(abs(actual), 0) AS error_pct FROM scored
