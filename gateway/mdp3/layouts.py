"""The layouts of MDP 3.0's messages for futures and options, in version 13 of its schema."""

from typing import Final

from quotepit.gateway.sbe.layouts import Schema

# Each field's name, tag and usual type.
_FIELDS: Final = """
    AggressorSide 5797 u8?, ApplID 1180 i16, Asset 6937 text6, CFICode 461 text6, ClearedVolume 5791 i32?,
    ContractMultiplier 231 i32?, ContractMultiplierUnit 1435 i8?, Currency 15 text3, DecayQuantity 5818 i32?,
    DecayStartDate 5819 u16?, DisplayFactor 9787 price, EventTime 1145 u64, EventType 865 u8,
    FinancialInstrumentFullName 2714 text35, FlowScheduleType 1439 i8?, HaltReason 327 u8, HeartBtInt 108 i8,
    HighLimitPrice 1149 price?, InstAttribValue 872 u32, InstrumentGUID 37513 u64?,
    LastMsgSeqNumProcessed 369 u32, LastQty 32 i32, LastUpdateTime 779 u64, LegOptionDelta 1017 i32?,
    LegPrice 566 price?, LegRatioQty 623 i8, LegSecurityID 602 i32, LegSide 624 u8, LotType 1093 i8,
    LowLimitPrice 1148 price?, MDDisplayQty 37706 i32?, MDEntryPx 270 price?, MDEntrySize 271 i32?,
    MDEntryType 269 text1, MDFeedType 1022 text3, MDOrderPriority 37707 u64?, MDPriceLevel 1023 u8,
    MDSecurityTradingStatus 1682 u8?, MDTradeEntryID 37711 u32?, MDUpdateAction 279 u8,
    MainFraction 37702 u8?, MarketDepth 264 i8, MarketSegmentID 1300 u8, MarketSet 37722 text6,
    MatchAlgorithm 1142 text1, MatchEventIndicator 5799 u8, MaturityMonthYear 200 month?,
    MaxPriceVariation 1143 price?, MaxTradeVol 1140 u32, MinCabPrice 9850 price?, MinLotSize 1231 i32?,
    MinPriceIncrement 969 price?, MinPriceIncrementAmount 1146 price?, MinTradeVol 562 u32,
    NoEvents 864 group, NoInstAttrib 870 group, NoLegs 555 group, NoLotTypeRules 1234 group,
    NoMDEntries 268 group, NoMDFeedTypes 1141 group, NoOrderIDEntries 37705 group,
    NoRelatedInstruments 1647 group, NoRelatedSym 146 group, NoUnderlyings 711 group, NumberOfOrders 346 i32?,
    OpenCloseSettlFlag 286 u8?, OpenInterestQty 5792 i32?, OrderID 37 u64, OrderQty 38 i32?,
    OrderUpdateAction 37708 u8, OriginalContractSize 5849 i32?, PriceDisplayFormat 9800 u8?,
    PriceQuoteMethod 1196 text5, PriceRatio 5770 price?, PutOrCall 201 u8, QuoteReqID 131 text23,
    QuoteType 537 i8, ReferenceID 9633 u8?, RelatedSecurityID 1650 i32, RelatedSymbol 1649 text20,
    RiskSet 37721 text6, RptSeq 83 u32, SecurityExchange 207 text4, SecurityGroup 1151 text6,
    SecurityID 48 i32, SecuritySubType 762 text5, SecurityTradingEvent 1174 u8, SecurityTradingStatus 326 u8?,
    SecurityType 167 text6, SecurityUpdateAction 980 text1, SettlCurrency 120 text3, SettlPriceType 731 u8,
    Side 54 i8?, StrikeCurrency 947 text3, StrikePrice 202 price?, SubFraction 37703 u8?, Symbol 55 text20,
    Text 58 text180, TickRule 6350 i8?, TotNumReports 911 u32?, TradeDate 75 u16?, TradeableSize 37719 i32?,
    TradingReferenceDate 5796 u16?, TradingReferencePrice 1150 price?, TransactTime 60 u64,
    UnderlyingProduct 462 u8, UnderlyingSecurityID 309 i32, UnderlyingSymbol 311 text20,
    UnitOfMeasure 996 text30, UnitOfMeasureQty 1147 price?, UserDefinedInstrument 9779 text1
"""
SCHEMA: Final = Schema(1, 13, _FIELDS)

CHANNEL_RESET: Final = SCHEMA.add(
    4,
    "ChannelReset",
    """
    TransactTime MatchEventIndicator
    NoMDEntries[ApplID]
    """,
)
ADMIN_HEARTBEAT: Final = SCHEMA.add(12, "AdminHeartbeat", "")
ADMIN_LOGIN: Final = SCHEMA.add(15, "AdminLogin", "HeartBtInt")
ADMIN_LOGOUT: Final = SCHEMA.add(16, "AdminLogout", "Text")
SECURITY_STATUS: Final = SCHEMA.add(
    30,
    "SecurityStatus",
    """
    TransactTime SecurityGroup Asset SecurityID:i32? TradeDate MatchEventIndicator SecurityTradingStatus
    HaltReason SecurityTradingEvent
    """,
)
VOLUME: Final = SCHEMA.add(
    37,
    "MDIncrementalRefreshVolume",
    """
    TransactTime MatchEventIndicator 2
    NoMDEntries[MDEntrySize:i32 SecurityID RptSeq MDUpdateAction 3]
    """,
)
QUOTE_REQUEST: Final = SCHEMA.add(
    39,
    "QuoteRequest",
    """
    TransactTime QuoteReqID MatchEventIndicator 3
    NoRelatedSym[Symbol SecurityID OrderQty QuoteType Side 2]
    """,
)
BOOK: Final = SCHEMA.add(
    46,
    "MDIncrementalRefreshBook",
    """
    TransactTime MatchEventIndicator 2
    NoMDEntries[MDEntryPx MDEntrySize SecurityID RptSeq NumberOfOrders MDPriceLevel MDUpdateAction
    MDEntryType TradeableSize 1]
    NoOrderIDEntries+[OrderID MDOrderPriority MDDisplayQty ReferenceID OrderUpdateAction 2]
    """,
)
ORDER_BOOK: Final = SCHEMA.add(
    47,
    "MDIncrementalRefreshOrderBook",
    """
    TransactTime MatchEventIndicator 2
    NoMDEntries[OrderID:u64? MDOrderPriority MDEntryPx MDDisplayQty SecurityID MDUpdateAction MDEntryType 6]
    """,
)
TRADE_SUMMARY: Final = SCHEMA.add(
    48,
    "MDIncrementalRefreshTradeSummary",
    """
    TransactTime MatchEventIndicator 2
    NoMDEntries[MDEntryPx:price MDEntrySize:i32 SecurityID RptSeq NumberOfOrders:i32 AggressorSide
    MDUpdateAction MDTradeEntryID 2]
    NoOrderIDEntries+[OrderID LastQty 4]
    """,
)
LIMITS_BANDING: Final = SCHEMA.add(
    50,
    "MDIncrementalRefreshLimitsBanding",
    """
    TransactTime MatchEventIndicator 2
    NoMDEntries[HighLimitPrice LowLimitPrice MaxPriceVariation SecurityID RptSeq]
    """,
)
SNAPSHOT_FULL_REFRESH: Final = SCHEMA.add(
    52,
    "SnapshotFullRefresh",
    """
    LastMsgSeqNumProcessed TotNumReports:u32 SecurityID RptSeq TransactTime LastUpdateTime TradeDate
    MDSecurityTradingStatus HighLimitPrice LowLimitPrice MaxPriceVariation
    NoMDEntries[MDEntryPx MDEntrySize NumberOfOrders MDPriceLevel:i8? TradingReferenceDate
    OpenCloseSettlFlag SettlPriceType MDEntryType]
    """,
)
DEFINITION_FUTURE: Final = SCHEMA.add(
    54,
    "MDInstrumentDefinitionFuture",
    """
    MatchEventIndicator TotNumReports SecurityUpdateAction LastUpdateTime MDSecurityTradingStatus ApplID
    MarketSegmentID UnderlyingProduct SecurityExchange SecurityGroup Asset Symbol SecurityID SecurityType
    CFICode MaturityMonthYear Currency SettlCurrency MatchAlgorithm MinTradeVol MaxTradeVol
    MinPriceIncrement:price DisplayFactor MainFraction SubFraction PriceDisplayFormat UnitOfMeasure
    UnitOfMeasureQty TradingReferencePrice SettlPriceType OpenInterestQty ClearedVolume HighLimitPrice
    LowLimitPrice MaxPriceVariation DecayQuantity DecayStartDate OriginalContractSize ContractMultiplier
    ContractMultiplierUnit FlowScheduleType MinPriceIncrementAmount UserDefinedInstrument
    TradingReferenceDate InstrumentGUID
    NoEvents[EventType EventTime]
    NoMDFeedTypes[MDFeedType MarketDepth]
    NoInstAttrib[InstAttribValue]
    NoLotTypeRules[LotType MinLotSize]
    """,
)
DEFINITION_OPTION: Final = SCHEMA.add(
    55,
    "MDInstrumentDefinitionOption",
    """
    MatchEventIndicator TotNumReports SecurityUpdateAction LastUpdateTime MDSecurityTradingStatus ApplID
    MarketSegmentID UnderlyingProduct SecurityExchange SecurityGroup Asset Symbol SecurityID SecurityType
    CFICode PutOrCall MaturityMonthYear Currency StrikePrice StrikeCurrency SettlCurrency MinCabPrice
    MatchAlgorithm MinTradeVol MaxTradeVol MinPriceIncrement MinPriceIncrementAmount DisplayFactor TickRule
    MainFraction SubFraction PriceDisplayFormat UnitOfMeasure UnitOfMeasureQty TradingReferencePrice
    SettlPriceType ClearedVolume OpenInterestQty LowLimitPrice HighLimitPrice UserDefinedInstrument
    TradingReferenceDate InstrumentGUID
    NoEvents[EventType EventTime]
    NoMDFeedTypes[MDFeedType MarketDepth]
    NoInstAttrib[InstAttribValue]
    NoLotTypeRules[LotType MinLotSize]
    NoUnderlyings[UnderlyingSecurityID UnderlyingSymbol]
    NoRelatedInstruments[RelatedSecurityID RelatedSymbol]
    """,
)
DEFINITION_SPREAD: Final = SCHEMA.add(
    56,
    "MDInstrumentDefinitionSpread",
    """
    MatchEventIndicator TotNumReports SecurityUpdateAction LastUpdateTime MDSecurityTradingStatus ApplID
    MarketSegmentID UnderlyingProduct:u8? SecurityExchange SecurityGroup Asset Symbol SecurityID
    SecurityType CFICode MaturityMonthYear Currency SecuritySubType UserDefinedInstrument MatchAlgorithm
    MinTradeVol MaxTradeVol MinPriceIncrement DisplayFactor PriceDisplayFormat PriceRatio TickRule
    UnitOfMeasure TradingReferencePrice SettlPriceType OpenInterestQty ClearedVolume HighLimitPrice
    LowLimitPrice MaxPriceVariation MainFraction SubFraction TradingReferenceDate PriceQuoteMethod RiskSet
    MarketSet InstrumentGUID FinancialInstrumentFullName
    NoEvents[EventType EventTime]
    NoMDFeedTypes[MDFeedType MarketDepth]
    NoInstAttrib[InstAttribValue]
    NoLotTypeRules[LotType MinLotSize]
    NoLegs[LegSecurityID LegSide LegRatioQty LegPrice LegOptionDelta]
    """,
)
