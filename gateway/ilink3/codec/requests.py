"""The layouts of the business messages that clients send."""

from typing import Final

from quotepit.gateway.ilink3.codec.fields import SCHEMA

NEW_ORDER_SINGLE: Final = SCHEMA.add(
    514,
    "NewOrderSingle",
    """
    Price:price? OrderQty SecurityID Side SeqNum SenderID ClOrdID PartyDetailsListReqID OrderRequestID
    SendingTimeEpoch StopPx Location MinQty DisplayQty ExpireDate OrdType TimeInForce ManualOrderIndicator
    ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType DiscretionPrice ReservationPrice
    """,
)
ORDER_CANCEL_REPLACE_REQUEST: Final = SCHEMA.add(
    515,
    "OrderCancelReplaceRequest",
    """
    Price:price? OrderQty SecurityID Side SeqNum SenderID ClOrdID PartyDetailsListReqID OrderID:u64? StopPx
    OrderRequestID SendingTimeEpoch Location MinQty DisplayQty ExpireDate OrdType TimeInForce
    ManualOrderIndicator OFMOverride ExecInst ExecutionMode LiquidityFlag ManagedOrder ShortSaleType
    DiscretionPrice
    """,
)
ORDER_CANCEL_REQUEST: Final = SCHEMA.add(
    516,
    "OrderCancelRequest",
    """
    OrderID:u64? PartyDetailsListReqID ManualOrderIndicator SeqNum SenderID ClOrdID OrderRequestID
    SendingTimeEpoch Location SecurityID Side LiquidityFlag OrigOrderUser
    """,
)
MASS_QUOTE: Final = SCHEMA.add(
    517,
    "MassQuote",
    """
    PartyDetailsListReqID SendingTimeEpoch ManualOrderIndicator SeqNum SenderID QuoteReqID Location QuoteID
    TotNoQuoteEntries:u8 MMProtectionReset LiquidityFlag ShortSaleType Reserved Reserved1 QuoteEntryOpen
    NoQuoteEntries[BidPx OfferPx QuoteEntryID SecurityID BidSize OfferSize UnderlyingSecurityID QuoteSetID]
    """,
)
PARTY_DETAILS_DEFINITION_REQUEST: Final = SCHEMA.add(
    518,
    "PartyDetailsDefinitionRequest",
    """
    PartyDetailsListReqID SendingTimeEpoch ListUpdateAction SeqNum Memo AvgPxGroupID SelfMatchPreventionID
    CmtaGiveupCD CustOrderCapacity ClearingAccountType SelfMatchPreventionInstruction AvgPxIndicator
    ClearingTradePriceType CustOrderHandlingInst Executor IDMShortCode
    NoPartyDetails[PartyDetailID PartyDetailRole]
    NoTrdRegPublications[TrdRegPublicationType TrdRegPublicationReason]
    """,
)
QUOTE_CANCEL: Final = SCHEMA.add(
    528,
    "QuoteCancel",
    """
    PartyDetailsListReqID SendingTimeEpoch ManualOrderIndicator SeqNum SenderID Location QuoteID
    QuoteCancelType LiquidityFlag OrigOrderUser QuoteEntryOpen
    NoQuoteEntries[SecurityGroup SecurityID:i32?]
    NoQuoteSets[BidSize OfferSize QuoteSetID]
    """,
)
ORDER_MASS_ACTION_REQUEST: Final = SCHEMA.add(
    529,
    "OrderMassActionRequest",
    """
    PartyDetailsListReqID OrderRequestID ManualOrderIndicator SeqNum SenderID SendingTimeEpoch SecurityGroup
    Location SecurityID:i32? MassActionScope MarketSegmentID MassCancelRequestType Side:u8? OrdType
    TimeInForce LiquidityFlag OrigOrderUser
    """,
)
ORDER_MASS_STATUS_REQUEST: Final = SCHEMA.add(
    530,
    "OrderMassStatusRequest",
    """
    PartyDetailsListReqID MassStatusReqID ManualOrderIndicator SeqNum SenderID SendingTimeEpoch
    SecurityGroup Location SecurityID:i32? MassStatusReqType OrdStatusReqType TimeInForce MarketSegmentID
    """,
)
ORDER_STATUS_REQUEST: Final = SCHEMA.add(
    533,
    "OrderStatusRequest",
    """
    PartyDetailsListReqID OrdStatusReqID:u64 ManualOrderIndicator SeqNum SenderID OrderID SendingTimeEpoch
    Location
    """,
)
PARTY_DETAILS_LIST_REQUEST: Final = SCHEMA.add(
    537,
    "PartyDetailsListRequest",
    """
    PartyDetailsListReqID SendingTimeEpoch SeqNum
    NoRequestingPartyIDs[RequestingPartyID RequestingPartyIDSource RequestingPartyRole]
    NoPartyIDs[PartyID PartyIDSource PartyRole]
    """,
)
EXECUTION_ACK: Final = SCHEMA.add(
    539,
    "ExecutionAck",
    """
    PartyDetailsListReqID OrderID ExecAckStatus SeqNum ClOrdID SecExecID LastPx SecurityID LastQty DKReason
    Side SenderID SendingTimeEpoch Location ManualOrderIndicator
    """,
)
REQUEST_FOR_QUOTE: Final = SCHEMA.add(
    543,
    "RequestForQuote",
    """
    PartyDetailsListReqID QuoteReqID:u64 ManualOrderIndicator SeqNum SenderID SendingTimeEpoch Location
    QuoteType
    NoRelatedSym[SecurityID OrderQty:u32? Side:u8?]
    """,
)
NEW_ORDER_CROSS: Final = SCHEMA.add(
    544,
    "NewOrderCross",
    """
    CrossID:u64 OrderRequestID ManualOrderIndicator SeqNum SenderID Price TransBkdTime SendingTimeEpoch
    Location SecurityID
    NoSides[ClOrdID PartyDetailsListReqID OrderQty Side SideTimeInForce]
    """,
)
SECURITY_DEFINITION_REQUEST: Final = SCHEMA.add(
    560,
    "SecurityDefinitionRequest",
    """
    PartyDetailsListReqID SecurityReqID ManualOrderIndicator SeqNum SenderID SendingTimeEpoch
    SecuritySubType Location StartDate EndDate MaxNoOfSubstitutions SourceRepoID BrokenDateTermType
    NoLegs[LegPrice LegSecurityID LegOptionDelta LegSide LegRatioQty]
    NoBrokenDates[BrokenDateStart BrokenDateEnd]
    """,
)
REQUEST_FOR_CROSS: Final = SCHEMA.add(
    566,
    "RequestForCross",
    """
    CrossID:u64 OrderRequestID ManualOrderIndicator SeqNum SenderID CrossType:u8 Price SendingTimeEpoch
    Location SecurityID
    NoSides[ClOrdID PartyDetailsListReqID OrderQty Side SideTimeInForce]
    """,
)
MASS_QUOTE_REQUEST: Final = SCHEMA.add(
    567,
    "MassQuoteRequest",
    """
    PartyDetailsListReqID SendingTimeEpoch ManualOrderIndicator SeqNum SenderID QuoteReqID Location QuoteID
    TotNoQuoteEntries:u8 MMProtectionReset LiquidityFlag ShortSaleType QuoteEntryOpen QuoteEntryControl
    Reserved:text60
    NoQuoteEntries[SecurityID Price OrderQty Side QuoteEntryID QuoteSetID]
    """,
)
QUOTE_CANCEL_BY_SET: Final = SCHEMA.add(
    568,
    "QuoteCancelBySet",
    """
    PartyDetailsListReqID SendingTimeEpoch ManualOrderIndicator SeqNum SenderID Location QuoteID
    CxlLinkedSessions QuoteEntryControl
    NoQuoteSets[QuoteSetID]
    """,
)
QUOTE_CANCEL_BY_GROUP: Final = SCHEMA.add(
    569,
    "QuoteCancelByGroup",
    """
    PartyDetailsListReqID SendingTimeEpoch ManualOrderIndicator SeqNum SenderID Location QuoteID
    CxlLinkedSessions QuoteEntryControl
    NoQuoteEntries[SecurityGroup]
    """,
)
QUOTE_CANCEL_BY_INSTRUMENT: Final = SCHEMA.add(
    570,
    "QuoteCancelByInstrument",
    """
    PartyDetailsListReqID SendingTimeEpoch ManualOrderIndicator SeqNum SenderID Location QuoteID
    CxlLinkedSessions
    NoQuoteEntries[SecurityID]
    """,
)
