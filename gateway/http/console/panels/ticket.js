// The house order form.

import { post } from "../api.js";
import { explain, filledIn } from "../dialog.js";
import { byId, render } from "../dom.js";
import { fills, orderName, whole, words } from "../format.js";
import { attempt } from "../notice.js";
import { selection } from "../selection.js";

const ticket = byId("ticket");

export function setTicketPrice(price) {
  ticket.elements.price.value = price;
}

// These are not submit buttons: Enter in a field should not choose a side.
export function startTicket() {
  selection.onChange = () => {
    // One series' price means nothing in another.
    setTicketPrice("");
    render(byId("ticket-symbol"), selection.symbol);
  };
  for (const side of ticket.querySelectorAll("button")) {
    side.addEventListener("click", () => ticket.reportValidity() && attempt(() => send(side.value)));
  }
}

async function send(side) {
  if (selection.symbol === null) throw new Error("Choose an instrument in the chain first.");
  const order = await post("orders", { ...filledIn(ticket), symbol: selection.symbol, side }).catch((error) => {
    throw new Error(explain(error, ticket));
  });
  return `${fills(order.fills)} ${orderName(order)} ${order.open ? `rests with ${whole(order.open)}` : `is ${words(order.status)}`}.`;
}
