// Trades, positions and open orders.

import { post, remove } from "./api.js";
import { openForm } from "./dialog.js";
import { byId, h, render } from "./dom.js";
import { timeOfDay, whole } from "./format.js";
import { attempt } from "./notice.js";
import { Pager } from "./pager.js";
import { selection } from "./selection.js";
import { badge, button, cell, empty, numberCell, table } from "./widgets.js";

const HOUSE = "(house)";
const ROWS = 10;

function list(name, headings, row, query) {
  const pager = new Pager(name, ROWS);
  return async () => {
    const rows = await pager.fetch(query);
    render(byId(name), rows.length ? table(headings, rows.map(row)) : empty(`No ${name}.`));
  };
}

const symbolCell = (symbol) => cell(button(symbol, () => selection.choose(symbol), { class: "link" }));

export const refreshTrades = list(
  "trades",
  ["Time, UTC", "Id", "Symbol", ">Quantity", ">Price", "Buyer", "Seller", "Aggressor", ""],
  (trade) =>
    h(
      "tr",
      { key: trade.trade_id, class: trade.busted && "busted" },
      h("td", { class: "dim" }, timeOfDay(trade.time)),
      cell(trade.trade_id),
      symbolCell(trade.symbol),
      numberCell(whole(trade.quantity)),
      numberCell(trade.price),
      cell(trade.buyer),
      cell(trade.seller),
      cell(trade.aggressor ?? "none"),
      numberCell(trade.busted ? badge("busted", "bad") : button("Bust…", () => bust(trade))),
    ),
  { newest_first: true },
);

export const refreshPositions = list("positions", ["Trader", "Symbol", ">Bought less sold"], ({ trader, symbol, quantity }) =>
  h("tr", { key: `${trader} ${symbol}` }, cell(trader), symbolCell(symbol), numberCell(whole(quantity), quantity > 0 ? "bid" : "offer")),
);

export const refreshOrders = list("orders", ["Id", "Trader", "Symbol", "Side", ">Price", ">Open", ">Filled", ""], (order) =>
  h(
    "tr",
    { key: order.order_id },
    cell(order.order_id),
    cell(order.trader),
    symbolCell(order.symbol),
    cell(order.side),
    numberCell(order.price ?? "market"),
    numberCell(whole(order.open)),
    numberCell(whole(order.filled)),
    numberCell(order.trader === HOUSE && button("Cancel", () => cancel(order))),
  ),
);

const cancel = ({ order_id }) => attempt(() => remove(`orders/${order_id}`).then(() => `Order ${order_id} is cancelled.`));

const bust = ({ trade_id, quantity, symbol, price }) =>
  openForm({
    title: `Bust trade ${trade_id}`,
    help: `Cancel the trade of ${whole(quantity)} ${symbol} at ${price}. Both sides are told.`,
    verb: "Bust",
    submit: () => post(`trades/${trade_id}/bust`).then(() => `Trade ${trade_id} is busted.`),
  });
