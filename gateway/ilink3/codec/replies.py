"""The layouts of the business messages that the venue sends."""

from typing import Final

from quotepit.gateway.ilink3.codec.fields import SCHEMA

PARTY_DETAILS_DEFINITION_REQUEST_ACK: Final = SCHEMA.add(
    519,
    "PartyDetailsDefinitionRequestAck",
    """
    SeqNum UUID Memo AvgPxGroupID PartyDetailsListReqID SendingTimeEpoch SelfMatchPreventionID
    PartyDetailRequestStatus CustOrderCapacity ClearingAccountType SelfMatchPreventionInstruction
    AvgPxIndicator ClearingTradePriceType CmtaGiveupCD CustOrderHandlingInst ListUpdateAction
    PartyDetailDefinitionStatus Executor IDMShortCode PossRetransFlag SplitMsg
    NoPartyDetails[PartyDetailID PartyDetailRole]
    NoTrdRegPublications[TrdRegPublicationType TrdRegPublicationReason]
    """,
)
BUSINESS_REJECT: Final = SCHEMA.add(
    521,
    "BusinessReject",
    """
    SeqNum UUID Text SenderID PartyDetailsListReqID:u64? SendingTimeEpoch BusinessRejectRefID Location
    RefSeqNum RefTagID BusinessRejectReason RefMsgType PossRetransFlag ManualOrderIndicator:u8? SplitMsg
    """,
)
REPORT_NEW: Final = SCHEMA.add(
    522,
    "ExecutionReportNew",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID OrderID Price StopPx TransactTime
    SendingTimeEpoch OrderRequestID CrossID HostCrossID Location SecurityID OrderQty MinQty DisplayQty
    ExpireDate DelayDuration OrdType Side TimeInForce ManualOrderIndicator PossRetransFlag SplitMsg
    CrossType ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType DelayToTime DiscretionPrice
    ReservationPrice PriorityIndicator
    """,
)
REPORT_REJECT: Final = SCHEMA.add(
    523,
    "ExecutionReportReject",
    """
    SeqNum UUID Text ExecID SenderID ClOrdID PartyDetailsListReqID OrderID Price:price? StopPx TransactTime
    SendingTimeEpoch OrderRequestID CrossID HostCrossID Location SecurityID OrderQty MinQty DisplayQty
    OrdRejReason ExpireDate DelayDuration OrdType Side TimeInForce ManualOrderIndicator PossRetransFlag
    SplitMsg CrossType ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType DelayToTime
    DiscretionPrice ReservationPrice
    """,
)
REPORT_ELIMINATION: Final = SCHEMA.add(
    524,
    "ExecutionReportElimination",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID OrderID Price StopPx TransactTime
    SendingTimeEpoch OrderRequestID CrossID HostCrossID Location SecurityID CumQty OrderQty MinQty
    DisplayQty ExpireDate OrdType Side TimeInForce ManualOrderIndicator PossRetransFlag CrossType ExecInst
    ExecutionMode LiquidityFlag ManagedOrder ShortSaleType DiscretionPrice ReservationPrice
    PriorityIndicator
    """,
)
REPORT_TRADE_OUTRIGHT: Final = SCHEMA.add(
    525,
    "ExecutionReportTradeOutright",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID LastPx OrderID Price StopPx TransactTime
    SendingTimeEpoch OrderRequestID SecExecID CrossID HostCrossID Location SecurityID OrderQty LastQty
    CumQty MDTradeEntryID SideTradeID TradeLinkID LeavesQty TradeDate ExpireDate OrdStatus:u8 OrdType Side
    TimeInForce ManualOrderIndicator PossRetransFlag AggressorIndicator CrossType ExecInst ExecutionMode
    LiquidityFlag ManagedOrder ShortSaleType Ownership DiscretionPrice TrdType ExecRestatementReason
    SettlDate MaturityDate CalculatedCcyLastQty GrossTradeAmt BenchmarkPrice ReservationPrice
    PriorityIndicator DisplayLimitPrice
    NoFills[FillPx FillQty FillExecID FillYieldType]
    NoOrderEvents[OrderEventPx OrderEventText OrderEventExecID OrderEventQty OrderEventType OrderEventReason
    ContraGrossTradeAmt ContraCalculatedCcyLastQty]
    """,
)
REPORT_TRADE_SPREAD: Final = SCHEMA.add(
    526,
    "ExecutionReportTradeSpread",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID LastPx OrderID Price StopPx TransactTime
    SendingTimeEpoch OrderRequestID SecExecID CrossID HostCrossID Location SecurityID OrderQty LastQty
    CumQty MDTradeEntryID SideTradeID LeavesQty TradeDate ExpireDate OrdStatus:u8 OrdType Side TimeInForce
    ManualOrderIndicator PossRetransFlag AggressorIndicator CrossType TotalNumSecurities ExecInst
    ExecutionMode LiquidityFlag ShortSaleType
    NoFills[FillPx FillQty FillExecID FillYieldType]
    NoLegs[LegExecID LegLastPx LegSecurityID LegTradeID LegLastQty LegSide]
    NoOrderEvents[OrderEventPx OrderEventText OrderEventExecID OrderEventQty OrderEventType
    OrderEventReason]
    """,
)
REPORT_TRADE_SPREAD_LEG: Final = SCHEMA.add(
    527,
    "ExecutionReportTradeSpreadLeg",
    """
    SeqNum UUID ExecID SenderID ClOrdID Volatility PartyDetailsListReqID LastPx OrderID UnderlyingPx
    TransactTime SendingTimeEpoch SecExecID Location OptionDelta TimeToExpiration RiskFreeRate SecurityID
    LastQty CumQty SideTradeID TradeDate OrdStatus:u8 OrdType Side PossRetransFlag SettlDate
    CalculatedCcyLastQty GrossTradeAmt
    NoFills[FillPx FillQty FillExecID FillYieldType]
    NoOrderEvents[OrderEventPx OrderEventText OrderEventExecID OrderEventQty OrderEventType OrderEventReason
    ContraGrossTradeAmt ContraCalculatedCcyLastQty]
    """,
)
REPORT_MODIFY: Final = SCHEMA.add(
    531,
    "ExecutionReportModify",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID OrderID Price StopPx TransactTime
    SendingTimeEpoch OrderRequestID CrossID HostCrossID Location SecurityID OrderQty CumQty LeavesQty MinQty
    DisplayQty ExpireDate DelayDuration OrdType Side TimeInForce ManualOrderIndicator PossRetransFlag
    SplitMsg CrossType ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType DelayToTime
    DiscretionPrice PriorityIndicator
    """,
)
REPORT_STATUS: Final = SCHEMA.add(
    532,
    "ExecutionReportStatus",
    """
    SeqNum UUID Text ExecID SenderID ClOrdID PartyDetailsListReqID OrderID Price:price? StopPx TransactTime
    SendingTimeEpoch OrderRequestID OrdStatusReqID MassStatusReqID:u64? CrossID HostCrossID Location
    SecurityID OrderQty CumQty LeavesQty MinQty DisplayQty ExpireDate OrdStatus OrdType Side TimeInForce
    ManualOrderIndicator PossRetransFlag LastRptRequested CrossType ExecInst ExecutionMode LiquidityFlag
    ManagedOrder ShortSaleType DiscretionPrice ReservationPrice PriorityIndicator OrigOrderUser CancelText
    """,
)
REPORT_CANCEL: Final = SCHEMA.add(
    534,
    "ExecutionReportCancel",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID OrderID Price StopPx TransactTime
    SendingTimeEpoch OrderRequestID CrossID HostCrossID Location SecurityID OrderQty CumQty MinQty
    DisplayQty ExpireDate DelayDuration OrdType Side TimeInForce ManualOrderIndicator PossRetransFlag
    SplitMsg ExecRestatementReason CrossType ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType
    DelayToTime DiscretionPrice ReservationPrice PriorityIndicator OrigOrderUser CancelText
    """,
)
ORDER_CANCEL_REJECT: Final = SCHEMA.add(
    535,
    "OrderCancelReject",
    """
    SeqNum UUID Text ExecID SenderID ClOrdID PartyDetailsListReqID OrderID TransactTime SendingTimeEpoch
    OrderRequestID Location CxlRejReason DelayDuration ManualOrderIndicator PossRetransFlag SplitMsg
    LiquidityFlag DelayToTime
    """,
)
ORDER_CANCEL_REPLACE_REJECT: Final = SCHEMA.add(
    536,
    "OrderCancelReplaceReject",
    """
    SeqNum UUID Text ExecID SenderID ClOrdID PartyDetailsListReqID OrderID TransactTime SendingTimeEpoch
    OrderRequestID Location CxlRejReason DelayDuration ManualOrderIndicator PossRetransFlag SplitMsg
    LiquidityFlag DelayToTime
    """,
)
PARTY_DETAILS_LIST_REPORT: Final = SCHEMA.add(
    538,
    "PartyDetailsListReport",
    """
    SeqNum UUID AvgPxGroupID PartyDetailsListReqID PartyDetailsListReportID SendingTimeEpoch
    SelfMatchPreventionID TotNumParties RequestResult LastFragment CustOrderCapacity ClearingAccountType
    SelfMatchPreventionInstruction AvgPxIndicator ClearingTradePriceType CmtaGiveupCD CustOrderHandlingInst
    Executor IDMShortCode PossRetransFlag SplitMsg
    NoPartyDetails[PartyDetailID PartyDetailRole]
    NoTrdRegPublications[TrdRegPublicationType TrdRegPublicationReason]
    """,
)
MASS_QUOTE_ACK: Final = SCHEMA.add(
    545,
    "MassQuoteAck",
    """
    SeqNum UUID Text SenderID PartyDetailsListReqID RequestTime SendingTimeEpoch QuoteReqID Location QuoteID
    QuoteRejectReason DelayDuration QuoteStatus ManualOrderIndicator NoProcessedEntries MMProtectionReset
    SplitMsg LiquidityFlag ShortSaleType TotNoQuoteEntries PossRetransFlag DelayToTime QuoteEntryOpen
    QuoteEntryControl
    NoQuoteEntries[QuoteEntryID SecurityID QuoteSetID QuoteEntryRejectReason]
    """,
)
REQUEST_FOR_QUOTE_ACK: Final = SCHEMA.add(
    546,
    "RequestForQuoteAck",
    """
    SeqNum UUID Text SenderID ExchangeQuoteReqID PartyDetailsListReqID RequestTime SendingTimeEpoch
    QuoteReqID:u64 Location QuoteRejectReason DelayDuration QuoteStatus ManualOrderIndicator SplitMsg
    PossRetransFlag DelayToTime
    """,
)
REPORT_TRADE_ADDENDUM_OUTRIGHT: Final = SCHEMA.add(
    548,
    "ExecutionReportTradeAddendumOutright",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID LastPx OrderID TransactTime SendingTimeEpoch
    SecExecID OrigSecondaryExecutionID Location SecurityID LastQty SideTradeID OrigSideTradeID TradeDate
    OrdStatus ExecType Side ManualOrderIndicator PossRetransFlag ExecInst ExecutionMode LiquidityFlag
    ManagedOrder ShortSaleType DiscretionPrice TrdType ExecRestatementReason SettlDate MaturityDate
    CalculatedCcyLastQty GrossTradeAmt BenchmarkPrice MDTradeEntryID ExecRefID
    NoFills[FillPx FillQty FillExecID FillYieldType]
    NoOrderEvents[OrderEventPx OrderEventText OrderEventExecID OrderEventQty OrderEventType:u8
    OrderEventReason OriginalOrderEventExecID ContraGrossTradeAmt ContraCalculatedCcyLastQty]
    """,
)
REPORT_TRADE_ADDENDUM_SPREAD: Final = SCHEMA.add(
    549,
    "ExecutionReportTradeAddendumSpread",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID LastPx OrderID TransactTime SendingTimeEpoch
    SecExecID OrigSecondaryExecutionID Location SecurityID MDTradeEntryID LastQty SideTradeID
    OrigSideTradeID TradeDate OrdStatus ExecType OrdType Side ManualOrderIndicator PossRetransFlag
    TotalNumSecurities ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType ExecRefID
    NoFills[FillPx FillQty FillExecID FillYieldType]
    NoLegs[LegExecID LegLastPx LegExecRefID LegTradeID LegTradeRefID LegSecurityID LegLastQty LegSide]
    NoOrderEvents[OrderEventPx OrderEventText OrderEventExecID OrderEventQty OrderEventType:u8
    OrderEventReason OriginalOrderEventExecID]
    """,
)
REPORT_TRADE_ADDENDUM_SPREAD_LEG: Final = SCHEMA.add(
    550,
    "ExecutionReportTradeAddendumSpreadLeg",
    """
    SeqNum UUID ExecID SenderID ClOrdID PartyDetailsListReqID LastPx OrderID TransactTime SendingTimeEpoch
    SecExecID OrigSecondaryExecutionID Location SecurityID LastQty SideTradeID OrigSideTradeID TradeDate
    OrdStatus ExecType ManualOrderIndicator PossRetransFlag Side SettlDate CalculatedCcyLastQty
    GrossTradeAmt ExecRefID
    NoFills[FillPx FillQty FillExecID FillYieldType]
    NoOrderEvents[OrderEventPx OrderEventText OrderEventExecID OrderEventQty OrderEventType:u8
    OrderEventReason OriginalOrderEventExecID ContraGrossTradeAmt ContraCalculatedCcyLastQty]
    """,
)
SECURITY_DEFINITION_RESPONSE: Final = SCHEMA.add(
    561,
    "SecurityDefinitionResponse",
    """
    SeqNum UUID Text FinancialInstrumentFullName SenderID Symbol PartyDetailsListReqID SecurityReqID
    SecurityResponseID SendingTimeEpoch SecurityGroup SecurityType Location SecurityID:i32? Currency
    MaturityMonthYear DelayDuration StartDate EndDate MaxNoOfSubstitutions SourceRepoID TerminationType
    SecurityResponseType ExpirationCycle ManualOrderIndicator SplitMsg AutoQuoteRequest PossRetransFlag
    BrokenDateTermType
    NoLegs[LegPrice LegOptionDelta LegSecurityID LegSide LegRatioQty]
    NoBrokenDates[BrokenDateGUID BrokenDateSecurityID BrokenDateStart BrokenDateEnd]
    """,
)
ORDER_MASS_ACTION_REPORT: Final = SCHEMA.add(
    562,
    "OrderMassActionReport",
    """
    SeqNum UUID SenderID PartyDetailsListReqID TransactTime SendingTimeEpoch OrderRequestID
    MassActionReportID SecurityGroup Location SecurityID:i32? DelayDuration MassActionResponse
    ManualOrderIndicator MassActionScope TotalAffectedOrders LastFragment MassActionRejectReason
    MarketSegmentID MassCancelRequestType Side:u8? OrdType TimeInForce SplitMsg LiquidityFlag
    PossRetransFlag DelayToTime OrigOrderUser CancelText
    NoAffectedOrders[OrigCIOrdID AffectedOrderID CxlQuantity]
    """,
)
QUOTE_CANCEL_ACK: Final = SCHEMA.add(
    563,
    "QuoteCancelAck",
    """
    SeqNum UUID Text SenderID PartyDetailsListReqID RequestTime SendingTimeEpoch CancelledSymbol Location
    QuoteID QuoteRejectReason DelayDuration ManualOrderIndicator QuoteStatus NoProcessedEntries:u32
    MMProtectionReset UnsolicitedCancelType SplitMsg TotNoQuoteEntries LiquidityFlag PossRetransFlag
    DelayToTime OrigOrderUser CancelText QuoteEntryOpen CxlLinkedSessions QuoteEntryControl
    NoQuoteEntries[QuoteEntryID SecurityID QuoteEntryRejectReason]
    NoQuoteSets[QuoteSetID QuoteErrorCode]
    """,
)
MASS_QUOTE_RESPONSE: Final = SCHEMA.add(
    571,
    "MassQuoteResponse",
    """
    SeqNum UUID Text SenderID PartyDetailsListReqID TransactTime SendingTimeEpoch QuoteReqID Location
    QuoteID QuoteRejectReason QuoteStatus ManualOrderIndicator NoProcessedEntries MMProtectionReset SplitMsg
    LiquidityFlag ShortSaleType TotNoQuoteEntries PossRetransFlag DelayToTime QuoteEntryOpen
    QuoteEntryControl
    NoQuoteEntries[OrderID:u64? QuoteEntryID QuoteSetID SecurityID Side QuoteEntryRejectReason:u8?]
    """,
)
