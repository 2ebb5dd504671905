//! The example's reports in SQL that both databases run, but for the year of an order.

pub fn sales(is_sqlite: bool) -> String {
    let year = if is_sqlite {
        "CAST(strftime('%Y', o.order_date) AS integer)"
    } else {
        "date_part('year', o.order_date)::integer"
    };
    format!(
        "SELECT c.category_name, {year}, round(sum(d.unit_price * d.quantity), 2) FROM order_details d
         LEFT JOIN orders o ON o.order_id = d.order_id
         LEFT JOIN products p ON p.product_id = d.product_id LEFT JOIN categories c ON c.category_id = p.category_id
         GROUP BY 1, 2 ORDER BY 1 NULLS FIRST, 2 NULLS FIRST"
    )
}

pub const BEST_CUSTOMERS: &str = "
    SELECT c.company_name, round(sum(d.unit_price * d.quantity), 2) FROM order_details d
    LEFT JOIN orders o ON o.order_id = d.order_id LEFT JOIN customers c ON c.customer_id = o.customer_id
    GROUP BY o.customer_id, c.company_name ORDER BY 2 DESC LIMIT 10";

pub const LAST_ORDERS: &str = "
    SELECT * FROM orders WHERE order_id IN (
        SELECT order_id FROM (
            SELECT order_id, row_number() OVER (PARTITION BY customer_id ORDER BY order_date DESC NULLS LAST, order_id) AS place
            FROM orders WHERE customer_id IS NOT NULL) AS ranked
        WHERE place <= 3)";
