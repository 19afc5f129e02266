// The console starts here.

import { get } from "./api.js";
import { refreshChain } from "./chain.js";
import { showOutcome } from "./connection.js";
import { refreshFaults } from "./faults.js";
import { refreshGroups } from "./groups.js";
import { refreshLadder } from "./ladder.js";
import { refreshOrders, refreshPositions, refreshTrades } from "./ledger.js";
import { refreshMessages } from "./messages.js";
import { poll } from "./poll.js";
import { guardPresses } from "./presses.js";
import { refreshProtection } from "./protection.js";
import { refreshSessions } from "./sessions.js";
import { showStatus } from "./status.js";
import { startTabs } from "./tabs.js";
import { startTicket } from "./ticket.js";
import { showToolbar } from "./toolbar.js";
import { refreshWarnings } from "./warnings.js";
import { refreshWelcome } from "./welcome.js";

async function refreshStatus() {
  const status = await get("status");
  showStatus(status);
  showToolbar(status);
  await refreshWelcome(status);
  await refreshWarnings();
}

const refreshActivity = startTabs({
  messages: refreshMessages,
  trades: refreshTrades,
  positions: refreshPositions,
  orders: refreshOrders,
});

guardPresses();
startTicket();
poll(
  [refreshStatus, refreshChain, refreshLadder, refreshProtection, refreshActivity, refreshGroups, refreshSessions, refreshFaults],
  showOutcome,
);
