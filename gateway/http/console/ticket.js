// The house order form.

import { post } from "./api.js";
import { filledIn } from "./dialog.js";
import { byId } from "./dom.js";
import { fills, whole, words } from "./format.js";
import { attempt } from "./notice.js";
import { selection } from "./selection.js";

const ticket = byId("ticket");

export function setTicketPrice(price) {
  ticket.elements.price.value = price;
}

// These are not submit buttons: Enter in a field should not choose a side.
export function startTicket() {
  for (const side of ticket.querySelectorAll("button")) {
    side.addEventListener("click", () => ticket.reportValidity() && attempt(() => send(side.value)));
  }
}

async function send(side) {
  if (selection.symbol === null) throw new Error("Choose an instrument in the chain first.");
  const order = await post("orders", { ...filledIn(ticket), symbol: selection.symbol, side });
  const traded = order.fills.length ? fills(order.fills) : "Nothing traded.";
  return `${traded} Order ${order.order_id} ${order.open ? `rests with ${whole(order.open)}` : `is ${words(order.status)}`}.`;
}
