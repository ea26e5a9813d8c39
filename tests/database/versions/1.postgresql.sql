SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.alerts (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    kind text,
    subject text,
    value numeric,
    "limit" numeric,
    detail text,
    published jsonb,
    would_be jsonb,
    trade_date date,
    record text NOT NULL
);
CREATE SEQUENCE public.alerts_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.alerts_seq_seq OWNED BY public.alerts.seq;
CREATE TABLE public.alternate_marks (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    symbol text,
    trade_date date,
    status text,
    revision bigint,
    price_id text,
    price numeric,
    record text NOT NULL
);
CREATE SEQUENCE public.alternate_marks_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.alternate_marks_seq_seq OWNED BY public.alternate_marks.seq;
CREATE TABLE public.dead_letters (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    reason text,
    detail text,
    source jsonb,
    raw text,
    raw_is text,
    trade_date date,
    record text NOT NULL
);
CREATE SEQUENCE public.dead_letters_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.dead_letters_seq_seq OWNED BY public.dead_letters.seq;
CREATE TABLE public.exercise_summaries (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    underlying text,
    expiry date,
    "right" text,
    strike numeric,
    style text,
    round bigint,
    status text,
    underlying_price numeric,
    price_source text,
    in_the_money boolean,
    open_long bigint,
    open_short bigint,
    exercised bigint,
    assigned bigint,
    unassigned bigint,
    seed text,
    record text NOT NULL
);
CREATE SEQUENCE public.exercise_summaries_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.exercise_summaries_seq_seq OWNED BY public.exercise_summaries.seq;
CREATE TABLE public.exercises (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    account text,
    underlying text,
    expiry date,
    "right" text,
    strike numeric,
    style text,
    qty bigint,
    symbol text,
    side text,
    price numeric,
    occasion text,
    round bigint,
    mark_price numeric,
    mark_to_market numeric,
    seed text,
    approved_by text,
    reverses text,
    record text NOT NULL
);
CREATE SEQUENCE public.exercises_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.exercises_seq_seq OWNED BY public.exercises.seq;
CREATE TABLE public.hedge_allocations (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    trade_id text,
    order_id text,
    account text,
    symbol text,
    side text,
    qty bigint,
    price numeric,
    net_delta numeric,
    order_qty bigint,
    match_qty bigint,
    warnings jsonb,
    reverses text,
    record text NOT NULL
);
CREATE SEQUENCE public.hedge_allocations_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.hedge_allocations_seq_seq OWNED BY public.hedge_allocations.seq;
CREATE TABLE public.listings (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    series text,
    kind text,
    contract_month text,
    mid_curve bigint,
    week bigint,
    underlying text,
    underlying_month text,
    last_trade_date date,
    prior numeric,
    prior_date date,
    prior_source text,
    listing_rule text,
    on_demand boolean,
    added jsonb,
    total bigint,
    record text NOT NULL
);
CREATE SEQUENCE public.listings_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.listings_seq_seq OWNED BY public.listings.seq;
CREATE TABLE public.midpoints (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    symbol text,
    bid numeric,
    ask numeric,
    mid numeric,
    mean_30s numeric,
    trade_date date,
    record text NOT NULL
);
CREATE SEQUENCE public.midpoints_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.midpoints_seq_seq OWNED BY public.midpoints.seq;
CREATE TABLE public.offsets (
    topic text NOT NULL,
    partition integer NOT NULL,
    topic_id text,
    next_offset bigint NOT NULL
);
CREATE TABLE public.option_settlements (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    underlying text,
    expiry date,
    "right" text,
    strike numeric,
    style text,
    trade_date date,
    status text,
    revision bigint,
    price_id text,
    price numeric,
    delta numeric,
    model text,
    vol numeric,
    vol_source text,
    underlying_price numeric,
    rate numeric,
    days bigint,
    profile text,
    warnings jsonb,
    settings text,
    revision_causes jsonb,
    record text NOT NULL
);
CREATE SEQUENCE public.option_settlements_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.option_settlements_seq_seq OWNED BY public.option_settlements.seq;
CREATE TABLE public.order_statuses (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    order_id text,
    instrument text,
    side text,
    vol numeric,
    qty bigint,
    filled bigint,
    remaining bigint,
    status text,
    record text NOT NULL
);
CREATE SEQUENCE public.order_statuses_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.order_statuses_seq_seq OWNED BY public.order_statuses.seq;
CREATE TABLE public.premium_legs (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    trade_id text,
    order_id text,
    account text,
    leg bigint,
    side text,
    qty bigint,
    underlying text,
    expiry date,
    "right" text,
    strike numeric,
    style text,
    ratio bigint,
    strategy text,
    vol numeric,
    premium numeric,
    premium_usd numeric,
    delta numeric,
    model text,
    underlying_price numeric,
    underlying_tier bigint,
    basis_symbol text,
    quote_ts timestamp with time zone,
    quote_ts_ns bigint,
    basis_bid numeric,
    basis_bid_size bigint,
    basis_ask numeric,
    basis_ask_size bigint,
    basis_prior numeric,
    underlying_prior numeric,
    prior_date date,
    prior_source text,
    rate numeric,
    rate_source text,
    rate_date date,
    days bigint,
    profile text,
    warnings jsonb,
    fill text,
    reverses text,
    settings text,
    supplied_by text,
    supplied_reason text,
    record text NOT NULL
);
CREATE SEQUENCE public.premium_legs_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.premium_legs_seq_seq OWNED BY public.premium_legs.seq;
CREATE TABLE public.set_aside (
    seq bigint NOT NULL,
    reason text,
    type text,
    id text,
    root text,
    trade_date date,
    digest text NOT NULL,
    record bytea NOT NULL
);
CREATE SEQUENCE public.set_aside_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.set_aside_seq_seq OWNED BY public.set_aside.seq;
CREATE TABLE public.settlements (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    symbol text,
    contract_month text,
    trade_date date,
    status text,
    revision bigint,
    price_id text,
    price numeric,
    method text,
    tier bigint,
    tick numeric,
    prior numeric,
    prior_date date,
    prior_source text,
    window_start timestamp with time zone,
    window_start_ns bigint,
    window_end timestamp with time zone,
    window_end_ns bigint,
    vwap numeric,
    trades bigint,
    volume bigint,
    midpoint_average numeric,
    samples bigint,
    last_quote_ts timestamp with time zone,
    last_quote_ts_ns bigint,
    synthetic numeric,
    spot numeric,
    forward_points numeric,
    otc_quote_ts timestamp with time zone,
    otc_quote_ts_ns bigint,
    high numeric,
    low numeric,
    spread numeric,
    components jsonb,
    computed_price numeric,
    computed_method text,
    by text,
    reason text,
    lead_symbol text,
    lead_price numeric,
    lead_prior numeric,
    profile text,
    warnings jsonb,
    settings text,
    revision_causes jsonb,
    role text,
    approved_by text,
    refused_trades bigint,
    stray_trades jsonb,
    record text NOT NULL
);
CREATE SEQUENCE public.settlements_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.settlements_seq_seq OWNED BY public.settlements.seq;
CREATE VIEW public.standing_alternate_marks AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.symbol,
    this.trade_date,
    this.status,
    this.revision,
    this.price_id,
    this.price,
    this.record
   FROM public.alternate_marks this
  WHERE ((this.price_id IS NOT NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.alternate_marks later
          WHERE ((later.price_id = this.price_id) AND (ROW(later.revision, later.seq) > ROW(this.revision, this.seq)))))));
CREATE VIEW public.standing_exercises AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.trade_date,
    this.account,
    this.underlying,
    this.expiry,
    this."right",
    this.strike,
    this.style,
    this.qty,
    this.symbol,
    this.side,
    this.price,
    this.occasion,
    this.round,
    this.mark_price,
    this.mark_to_market,
    this.seed,
    this.approved_by,
    this.reverses,
    this.record
   FROM public.exercises this
  WHERE ((this.reverses IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.exercises later
          WHERE (later.reverses = this.id)))));
CREATE VIEW public.standing_fixings AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.symbol,
    this.contract_month,
    this.trade_date,
    this.status,
    this.revision,
    this.price_id,
    this.price,
    this.method,
    this.tier,
    this.tick,
    this.prior,
    this.prior_date,
    this.prior_source,
    this.window_start,
    this.window_start_ns,
    this.window_end,
    this.window_end_ns,
    this.vwap,
    this.trades,
    this.volume,
    this.midpoint_average,
    this.samples,
    this.last_quote_ts,
    this.last_quote_ts_ns,
    this.synthetic,
    this.spot,
    this.forward_points,
    this.otc_quote_ts,
    this.otc_quote_ts_ns,
    this.high,
    this.low,
    this.spread,
    this.components,
    this.computed_price,
    this.computed_method,
    this.by,
    this.reason,
    this.lead_symbol,
    this.lead_price,
    this.lead_prior,
    this.profile,
    this.warnings,
    this.settings,
    this.revision_causes,
    this.role,
    this.approved_by,
    this.refused_trades,
    this.stray_trades,
    this.record
   FROM public.settlements this
  WHERE ((this.type = 'fixing'::text) AND (this.price_id IS NOT NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.settlements later
          WHERE ((later.price_id = this.price_id) AND (ROW(later.revision, later.seq) > ROW(this.revision, this.seq)))))) AND ((this.symbol IS NOT NULL) OR (NOT (EXISTS ( SELECT 1
           FROM public.settlements other
          WHERE ((other.trade_date = this.trade_date) AND (other.root = this.root) AND (other.type = this.type) AND (other.symbol IS NOT NULL) AND (COALESCE(other.role, ''::text) <> ALL (ARRAY['expiring'::text, 'derived'::text])) AND (COALESCE(other.method, ''::text) <> 'final_price'::text) AND (other.price_id IS NOT NULL) AND (NOT (EXISTS ( SELECT 1
                   FROM public.settlements later
                  WHERE ((later.price_id = other.price_id) AND (ROW(later.revision, later.seq) > ROW(other.revision, other.seq))))))))))));
CREATE VIEW public.standing_hedge_allocations AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.trade_date,
    this.trade_id,
    this.order_id,
    this.account,
    this.symbol,
    this.side,
    this.qty,
    this.price,
    this.net_delta,
    this.order_qty,
    this.match_qty,
    this.warnings,
    this.reverses,
    this.record
   FROM public.hedge_allocations this
  WHERE ((this.reverses IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.hedge_allocations later
          WHERE (later.reverses = this.id)))));
CREATE VIEW public.standing_option_settlements AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.underlying,
    this.expiry,
    this."right",
    this.strike,
    this.style,
    this.trade_date,
    this.status,
    this.revision,
    this.price_id,
    this.price,
    this.delta,
    this.model,
    this.vol,
    this.vol_source,
    this.underlying_price,
    this.rate,
    this.days,
    this.profile,
    this.warnings,
    this.settings,
    this.revision_causes,
    this.record
   FROM public.option_settlements this
  WHERE ((this.price_id IS NOT NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.option_settlements later
          WHERE ((later.price_id = this.price_id) AND (ROW(later.revision, later.seq) > ROW(this.revision, this.seq)))))));
CREATE VIEW public.standing_premium_legs AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.trade_date,
    this.trade_id,
    this.order_id,
    this.account,
    this.leg,
    this.side,
    this.qty,
    this.underlying,
    this.expiry,
    this."right",
    this.strike,
    this.style,
    this.ratio,
    this.strategy,
    this.vol,
    this.premium,
    this.premium_usd,
    this.delta,
    this.model,
    this.underlying_price,
    this.underlying_tier,
    this.basis_symbol,
    this.quote_ts,
    this.quote_ts_ns,
    this.basis_bid,
    this.basis_bid_size,
    this.basis_ask,
    this.basis_ask_size,
    this.basis_prior,
    this.underlying_prior,
    this.prior_date,
    this.prior_source,
    this.rate,
    this.rate_source,
    this.rate_date,
    this.days,
    this.profile,
    this.warnings,
    this.fill,
    this.reverses,
    this.settings,
    this.supplied_by,
    this.supplied_reason,
    this.record
   FROM public.premium_legs this
  WHERE ((this.reverses IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.premium_legs later
          WHERE (later.reverses = this.id)))));
CREATE VIEW public.standing_settlements AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.symbol,
    this.contract_month,
    this.trade_date,
    this.status,
    this.revision,
    this.price_id,
    this.price,
    this.method,
    this.tier,
    this.tick,
    this.prior,
    this.prior_date,
    this.prior_source,
    this.window_start,
    this.window_start_ns,
    this.window_end,
    this.window_end_ns,
    this.vwap,
    this.trades,
    this.volume,
    this.midpoint_average,
    this.samples,
    this.last_quote_ts,
    this.last_quote_ts_ns,
    this.synthetic,
    this.spot,
    this.forward_points,
    this.otc_quote_ts,
    this.otc_quote_ts_ns,
    this.high,
    this.low,
    this.spread,
    this.components,
    this.computed_price,
    this.computed_method,
    this.by,
    this.reason,
    this.lead_symbol,
    this.lead_price,
    this.lead_prior,
    this.profile,
    this.warnings,
    this.settings,
    this.revision_causes,
    this.role,
    this.approved_by,
    this.refused_trades,
    this.stray_trades,
    this.record
   FROM public.settlements this
  WHERE ((this.type = 'settlement'::text) AND (this.price_id IS NOT NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.settlements later
          WHERE ((later.price_id = this.price_id) AND (ROW(later.revision, later.seq) > ROW(this.revision, this.seq)))))) AND ((this.symbol IS NOT NULL) OR (NOT (EXISTS ( SELECT 1
           FROM public.settlements other
          WHERE ((other.trade_date = this.trade_date) AND (other.root = this.root) AND (other.type = this.type) AND (other.symbol IS NOT NULL) AND (COALESCE(other.role, ''::text) <> ALL (ARRAY['expiring'::text, 'derived'::text])) AND (COALESCE(other.method, ''::text) <> 'final_price'::text) AND (other.price_id IS NOT NULL) AND (NOT (EXISTS ( SELECT 1
                   FROM public.settlements later
                  WHERE ((later.price_id = other.price_id) AND (ROW(later.revision, later.seq) > ROW(other.revision, other.seq))))))))))));
CREATE TABLE public.vol_matches (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    trade_id text,
    instrument text,
    legs jsonb,
    strategy text,
    side text,
    vol numeric,
    qty bigint,
    reverses text,
    record text NOT NULL
);
CREATE VIEW public.standing_vol_matches AS
 SELECT this.seq,
    this.type,
    this.id,
    this.ts,
    this.ts_ns,
    this.root,
    this.trade_date,
    this.trade_id,
    this.instrument,
    this.legs,
    this.strategy,
    this.side,
    this.vol,
    this.qty,
    this.reverses,
    this.record
   FROM public.vol_matches this
  WHERE ((this.reverses IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.vol_matches later
          WHERE (later.reverses = this.id)))));
CREATE TABLE public.tops_of_book (
    seq bigint NOT NULL,
    type text,
    id text NOT NULL,
    ts timestamp with time zone,
    ts_ns bigint,
    root text,
    trade_date date,
    instrument text,
    legs jsonb,
    bid numeric,
    bid_size bigint,
    ask numeric,
    ask_size bigint,
    record text NOT NULL
);
CREATE SEQUENCE public.tops_of_book_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.tops_of_book_seq_seq OWNED BY public.tops_of_book.seq;
CREATE SEQUENCE public.vol_matches_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.vol_matches_seq_seq OWNED BY public.vol_matches.seq;
CREATE TABLE public.volsettle_version (
    version_num character varying(32) NOT NULL
);
ALTER TABLE ONLY public.alerts ALTER COLUMN seq SET DEFAULT nextval('public.alerts_seq_seq'::regclass);
ALTER TABLE ONLY public.alternate_marks ALTER COLUMN seq SET DEFAULT nextval('public.alternate_marks_seq_seq'::regclass);
ALTER TABLE ONLY public.dead_letters ALTER COLUMN seq SET DEFAULT nextval('public.dead_letters_seq_seq'::regclass);
ALTER TABLE ONLY public.exercise_summaries ALTER COLUMN seq SET DEFAULT nextval('public.exercise_summaries_seq_seq'::regclass);
ALTER TABLE ONLY public.exercises ALTER COLUMN seq SET DEFAULT nextval('public.exercises_seq_seq'::regclass);
ALTER TABLE ONLY public.hedge_allocations ALTER COLUMN seq SET DEFAULT nextval('public.hedge_allocations_seq_seq'::regclass);
ALTER TABLE ONLY public.listings ALTER COLUMN seq SET DEFAULT nextval('public.listings_seq_seq'::regclass);
ALTER TABLE ONLY public.midpoints ALTER COLUMN seq SET DEFAULT nextval('public.midpoints_seq_seq'::regclass);
ALTER TABLE ONLY public.option_settlements ALTER COLUMN seq SET DEFAULT nextval('public.option_settlements_seq_seq'::regclass);
ALTER TABLE ONLY public.order_statuses ALTER COLUMN seq SET DEFAULT nextval('public.order_statuses_seq_seq'::regclass);
ALTER TABLE ONLY public.premium_legs ALTER COLUMN seq SET DEFAULT nextval('public.premium_legs_seq_seq'::regclass);
ALTER TABLE ONLY public.set_aside ALTER COLUMN seq SET DEFAULT nextval('public.set_aside_seq_seq'::regclass);
ALTER TABLE ONLY public.settlements ALTER COLUMN seq SET DEFAULT nextval('public.settlements_seq_seq'::regclass);
ALTER TABLE ONLY public.tops_of_book ALTER COLUMN seq SET DEFAULT nextval('public.tops_of_book_seq_seq'::regclass);
ALTER TABLE ONLY public.vol_matches ALTER COLUMN seq SET DEFAULT nextval('public.vol_matches_seq_seq'::regclass);
INSERT INTO public.alerts VALUES (1, 'alert', 'alert:6E:2008-06-18:corrected_reference:WAITS:1', '2008-06-18 21:30:00+00', 1213824600000000000, '6E', 'corrected_reference', 'WAITS', 1.54, 1.5555, 'Since it was priced, the prior of 6EU8 was 1.5555 and is 1.54. Its premiums would now be 0.05879 and its hedge 56 at 1.565, against 0.05055 and 51 at 1.5495. To book those, bust it and send it under a new id.', '{"rate": "2.8", "premiums": ["0.05055"], "hedge_qty": 51, "net_delta": "0.50838523", "underlying_price": "1.5495"}', '{"rate": "2.8", "premiums": ["0.05879"], "hedge_qty": 56, "net_delta": "0.55520873", "underlying_price": "1.565"}', '2008-06-18', '{"type":"alert","id":"alert:6E:2008-06-18:corrected_reference:WAITS:1","ts":"2008-06-18T21:30:00.000000000Z","root":"6E","kind":"corrected_reference","subject":"WAITS","value":"1.54","limit":"1.5555","detail":"Since it was priced, the prior of 6EU8 was 1.5555 and is 1.54. Its premiums would now be 0.05879 and its hedge 56 at 1.565, against 0.05055 and 51 at 1.5495. To book those, bust it and send it under a new id.","published":{"underlying_price":"1.5495","rate":"2.8","premiums":["0.05055"],"net_delta":"0.50838523","hedge_qty":51},"would_be":{"underlying_price":"1.565","rate":"2.8","premiums":["0.05879"],"net_delta":"0.55520873","hedge_qty":56}}');
INSERT INTO public.alternate_marks VALUES (1, 'alternate_mark', 'alternate_mark:6E:2008-06-17:6EU8:final:0', '2008-06-17 21:00:00+00', 1213736400000000000, '6E', '6EU8', '2008-06-17', 'final', 0, 'alternate_mark:6E:2008-06-17:6EU8', 1.5, '{"type":"alternate_mark","id":"alternate_mark:6E:2008-06-17:6EU8:final:0","ts":"2008-06-17T21:00:00.000000000Z","root":"6E","symbol":"6EU8","trade_date":"2008-06-17","status":"final","revision":0,"price":"1.5"}');
INSERT INTO public.dead_letters VALUES (1, 'dead_letter', 'dead_letter:in.jsonl:758:awaiting_reference:6E', '2008-06-18 16:00:00+00', 1213804800000000000, '6E', 'awaiting_reference', 'It cannot be priced without an `official_settlement` of the previous trade date for 6EZ8 and 6EU8. Send that within the trade date and the trade is converted; it need not be sent again.', '{"file": "in.jsonl", "line": 758}', '{"type": "vol_trade", "ts": 1213804800000000000, "trade_id": "WAITS", "vol": "12.2", "legs": [{"underlying": "6EZ8", "expiry": "2008-12-05", "right": "call", "strike": "1.55", "style": "european", "ratio": 1}], "aggressor": {"order_id": "A", "account": "TAKER", "side": "sell"}, "resting": [{"order_id": "R1", "account": "MAKER1", "qty": 100}]}', 'whole', '2008-06-18', '{"type":"dead_letter","id":"dead_letter:in.jsonl:758:awaiting_reference:6E","ts":"2008-06-18T16:00:00.000000000Z","root":"6E","reason":"awaiting_reference","detail":"It cannot be priced without an `official_settlement` of the previous trade date for 6EZ8 and 6EU8. Send that within the trade date and the trade is converted; it need not be sent again.","source":{"file":"in.jsonl","line":758},"raw":"{\"type\": \"vol_trade\", \"ts\": 1213804800000000000, \"trade_id\": \"WAITS\", \"vol\": \"12.2\", \"legs\": [{\"underlying\": \"6EZ8\", \"expiry\": \"2008-12-05\", \"right\": \"call\", \"strike\": \"1.55\", \"style\": \"european\", \"ratio\": 1}], \"aggressor\": {\"order_id\": \"A\", \"account\": \"TAKER\", \"side\": \"sell\"}, \"resting\": [{\"order_id\": \"R1\", \"account\": \"MAKER1\", \"qty\": 100}]}","raw_is":"whole"}');
INSERT INTO public.exercise_summaries VALUES (1, 'expiry', 'expiry:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:1', '2008-06-21 15:00:00+00', 1214060400000000000, '6B', '2008-06-20', '6BU8', '2008-06-20', 'call', 1.95, 'american', 1, 'exercised', 1.96, 'settlement', true, 20, 18, 20, 18, 2, 'ef5c3a9b1723cc4a97dd4e7aaae56f7c', '{"type":"expiry","id":"expiry:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","trade_date":"2008-06-20","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"round":1,"status":"exercised","underlying_price":"1.96","price_source":"settlement","in_the_money":true,"open_long":20,"open_short":18,"exercised":20,"assigned":18,"unassigned":2,"seed":"ef5c3a9b1723cc4a97dd4e7aaae56f7c"}');
INSERT INTO public.exercise_summaries VALUES (2, 'early_exercise', 'early_exercise:6E:2008-06-18:6EU8_2008-06-20_american_1.55_call:1', '2008-06-18 19:00:00+00', 1213815600000000000, '6E', '2008-06-18', '6EU8', '2008-06-20', 'call', 1.55, 'american', 1, 'exercised', 1.5553, 'settlement', NULL, 47, 15, 2, 2, 0, 'ce89941e6e93c3b351ceffdc6f222c28', '{"type":"early_exercise","id":"early_exercise:6E:2008-06-18:6EU8_2008-06-20_american_1.55_call:1","ts":"2008-06-18T19:00:00.000000000Z","root":"6E","trade_date":"2008-06-18","option":{"underlying":"6EU8","expiry":"2008-06-20","right":"call","strike":"1.55","style":"american"},"round":1,"status":"exercised","underlying_price":"1.5553","price_source":"settlement","in_the_money":null,"open_long":47,"open_short":15,"exercised":2,"assigned":2,"unassigned":0,"seed":"ce89941e6e93c3b351ceffdc6f222c28"}');
INSERT INTO public.exercises VALUES (1, 'exercise', 'exercise:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:ACME:1', '2008-06-21 15:00:00+00', 1214060400000000000, '6B', '2008-06-20', 'ACME', '6BU8', '2008-06-20', 'call', 1.95, 'american', 20, '6BU8', 'buy', 1.95, 'expiry', 1, 1.96, 12500, 'ef5c3a9b1723cc4a97dd4e7aaae56f7c', NULL, NULL, '{"type":"exercise","id":"exercise:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:ACME:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","trade_date":"2008-06-20","account":"ACME","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"qty":20,"symbol":"6BU8","side":"buy","price":"1.95","occasion":"expiry","round":1,"mark_price":"1.96","mark_to_market":"12500","seed":"ef5c3a9b1723cc4a97dd4e7aaae56f7c","approved_by":null,"reverses":null}');
INSERT INTO public.exercises VALUES (2, 'assignment', 'assignment:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:GAMMA:1', '2008-06-21 15:00:00+00', 1214060400000000000, '6B', '2008-06-20', 'GAMMA', '6BU8', '2008-06-20', 'call', 1.95, 'american', 6, '6BU8', 'sell', 1.95, 'expiry', 1, 1.96, -3750, 'ef5c3a9b1723cc4a97dd4e7aaae56f7c', NULL, NULL, '{"type":"assignment","id":"assignment:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:GAMMA:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","trade_date":"2008-06-20","account":"GAMMA","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"qty":6,"symbol":"6BU8","side":"sell","price":"1.95","occasion":"expiry","round":1,"mark_price":"1.96","mark_to_market":"-3750","seed":"ef5c3a9b1723cc4a97dd4e7aaae56f7c","approved_by":null,"reverses":null}');
INSERT INTO public.hedge_allocations VALUES (1, 'hedge_allocation', 'hedge_allocation:GE:2008-06-20:O11-1:O5', '2008-06-20 15:00:11+00', 1213974011000000000, 'GE', '2008-06-20', 'O11-1', 'O5', 'FIRM-O5', 'GEU8', 'buy', 2, 97, -0.49915587, 4, 4, '[]', NULL, '{"type":"hedge_allocation","id":"hedge_allocation:GE:2008-06-20:O11-1:O5","ts":"2008-06-20T15:00:11.000000000Z","root":"GE","trade_date":"2008-06-20","trade_id":"O11-1","order_id":"O5","account":"FIRM-O5","symbol":"GEU8","side":"buy","qty":2,"price":"97","net_delta":"-0.49915587","order_qty":4,"match_qty":4,"warnings":[],"reverses":null}');
INSERT INTO public.listings VALUES (1, 'listing', 'listing:GE:2008-06-19:2008-12:1', '2008-06-18 22:00:00+00', 1213826400000000000, 'GE', '2008-06-19', '2008-12', 'quarterly', '2008-12', 0, NULL, 'GEZ8', '2008-12', '2008-12-15', 96.505, '2008-06-18', 'own', 'current', false, '["91", "95.125"]', 59, '{"type":"listing","id":"listing:GE:2008-06-19:2008-12:1","ts":"2008-06-18T22:00:00.000000000Z","root":"GE","trade_date":"2008-06-19","series":"2008-12","kind":"quarterly","contract_month":"2008-12","mid_curve":0,"week":null,"underlying":"GEZ8","underlying_month":"2008-12","last_trade_date":"2008-12-15","prior":"96.505","prior_date":"2008-06-18","prior_source":"own","listing_rule":"current","on_demand":false,"added":["91","95.125"],"total":59}');
INSERT INTO public.midpoints VALUES (1, 'midpoint', 'midpoint:6E:2008-06-20:6EU8:1213988400', '2008-06-20 19:00:00+00', 1213988400000000000, '6E', '6EU8', 1.5548, 1.5551, 1.55495, 1.5550016667, '2008-06-20', '{"type":"midpoint","id":"midpoint:6E:2008-06-20:6EU8:1213988400","ts":"2008-06-20T19:00:00.000000000Z","root":"6E","symbol":"6EU8","bid":"1.5548","ask":"1.5551","mid":"1.55495","mean_30s":"1.5550016667"}');
INSERT INTO public.offsets VALUES ('volsettle.settlements', 0, 'a topic id', 12);
INSERT INTO public.option_settlements VALUES (1, 'option_settlement', 'option_settlement:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:final:0', '2008-06-21 15:00:00+00', 1214060400000000000, '6B', '6BU8', '2008-06-20', 'call', 1.95, 'american', '2008-06-20', 'final', 0, 'option_settlement:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call', 0.01, NULL, 'intrinsic', NULL, NULL, 1.96, NULL, 0, '2008', '[]', '6106aabea151cc35', '[]', '{"type":"option_settlement","id":"option_settlement:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:final:0","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"trade_date":"2008-06-20","status":"final","revision":0,"price":"0.01","delta":null,"model":"intrinsic","vol":null,"vol_source":null,"underlying_price":"1.96","rate":null,"days":0,"profile":"2008","warnings":[],"settings":"6106aabea151cc35","revision_causes":[]}');
INSERT INTO public.order_statuses VALUES (1, 'order_status', 'order_status:GE:2008-06-20:O11:expired:4', '2008-06-20 22:00:00+00', 1213999200000000000, 'GE', '2008-06-20', 'O11', 'GEU8_2008-07-11_american_+1P97', 'sell', 12, 6, 4, 0, 'expired', '{"type":"order_status","id":"order_status:GE:2008-06-20:O11:expired:4","ts":"2008-06-20T22:00:00.000000000Z","root":"GE","trade_date":"2008-06-20","order_id":"O11","instrument":"GEU8_2008-07-11_american_+1P97","side":"sell","vol":"12","qty":6,"filled":4,"remaining":0,"status":"expired"}');
INSERT INTO public.premium_legs VALUES (1, 'premium_leg', 'premium_leg:6E:2008-06-20:V1:R2:1:bust', '2008-06-20 20:00:00+00', 1213992000000000000, '6E', '2008-06-20', 'V1', 'R2', 'MAKER2', 1, 'sell', 4, '6EU8', '2008-07-03', 'put', 1.555, 'american', 1, 'straddle', 12.2, 0.01427, 1783.75, -0.49498443, 'whaley', 1.555, 1, '6EU8', '2008-06-20 13:59:00+00', 1213970340000000000, 1.5549, 5, 1.5551, 5, NULL, NULL, NULL, NULL, 2.7, 'GEU8', '2008-06-17', 13, '2008', '["stale_book"]', NULL, 'premium_leg:6E:2008-06-20:V1:R2:1', '1339d224df44b9f3', NULL, NULL, '{"type":"premium_leg","id":"premium_leg:6E:2008-06-20:V1:R2:1:bust","ts":"2008-06-20T20:00:00.000000000Z","root":"6E","trade_date":"2008-06-20","trade_id":"V1","order_id":"R2","account":"MAKER2","leg":1,"side":"sell","qty":4,"underlying":"6EU8","expiry":"2008-07-03","right":"put","strike":"1.555","style":"american","ratio":1,"strategy":"straddle","vol":"12.2","premium":"0.01427","premium_usd":"1783.75","delta":"-0.49498443","model":"whaley","underlying_price":"1.555","underlying_tier":1,"basis_symbol":"6EU8","quote_ts":"2008-06-20T13:59:00.000000000Z","basis_bid":"1.5549","basis_bid_size":5,"basis_ask":"1.5551","basis_ask_size":5,"basis_prior":null,"underlying_prior":null,"prior_date":null,"prior_source":null,"rate":"2.7","rate_source":"GEU8","rate_date":"2008-06-17","days":13,"profile":"2008","warnings":["stale_book"],"fill":null,"reverses":"premium_leg:6E:2008-06-20:V1:R2:1","settings":"1339d224df44b9f3","supplied_by":null,"supplied_reason":null}');
INSERT INTO public.set_aside VALUES (1, 'unreadable', NULL, NULL, NULL, NULL, 'a25d8313883514799f0d261beeeec8c1', '\x736574206173696465');
INSERT INTO public.settlements VALUES (1, 'fixing', 'fixing:6E:2008-06-20:6EU8:final:0', '2008-06-20 14:00:00+00', 1213970400000000000, '6E', '6EU8', '2008-09', '2008-06-20', 'final', 0, 'fixing:6E:2008-06-20:6EU8', 1.5551, 'vwap', 1, 0.0001, 1.5552, '2008-06-19', 'own', '2008-06-20 13:58:00+00', 1213970280000000000, '2008-06-20 14:00:00+00', 1213970400000000000, 1.5551000000, 1, 1, 1.5550000000, 60, '2008-06-20 13:59:00+00', 1213970340000000000, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '2008', '[]', '1339d224df44b9f3', '[]', 'lead', NULL, 0, '[]', '{"type":"fixing","id":"fixing:6E:2008-06-20:6EU8:final:0","ts":"2008-06-20T14:00:00.000000000Z","root":"6E","symbol":"6EU8","contract_month":"2008-09","trade_date":"2008-06-20","status":"final","revision":0,"price":"1.5551","method":"vwap","tier":1,"tick":"0.0001","prior":"1.5552","prior_date":"2008-06-19","prior_source":"own","window_start":"2008-06-20T13:58:00.000000000Z","window_end":"2008-06-20T14:00:00.000000000Z","vwap":"1.5551000000","trades":1,"volume":1,"midpoint_average":"1.5550000000","samples":60,"last_quote_ts":"2008-06-20T13:59:00.000000000Z","synthetic":null,"spot":null,"forward_points":null,"otc_quote_ts":null,"high":null,"low":null,"spread":null,"components":null,"computed_price":null,"computed_method":null,"by":null,"reason":null,"lead_symbol":null,"lead_price":null,"lead_prior":null,"profile":"2008","warnings":[],"settings":"1339d224df44b9f3","revision_causes":[],"role":"lead","derivation":{"lead_symbol":"6EU8","lead_rule":"front_month","lead_reason":"6EU8 is the front quarterly, and leads until 2008-09-12.","attempts":[{"method":"vwap","tier":1,"title":"the window''s trades","rule":"Rule 813.6, Tier 1","outcome":"decided","finding":"the volume-weighted average of 1 contract is 1.5551000000","working":["Trades that count: 1. Contracts: 1. The minimum is 1, in trades.","VWAP = 1.5551 ÷ 1 = 1.5551000000."],"figures":{"trades":1,"contracts":1},"thresholds":{"trades_needed":1},"evidence":[{"kind":"trades","symbols":["6EU8"],"window":"fixing","start":"2008-06-20T13:58:00.000000000Z","end":"2008-06-20T14:00:00.000000000Z","count":1}],"rests_on":{},"priors":{},"exact":"15551/10000","roundings":[{"exact":"15551/10000","tick":"0.0001","price":"1.5551","half":null,"prior":null,"of":null}],"price":"1.5551","warnings":[]},{"method":"midpoint","tier":2,"title":"the samples","rule":"Rule 813.6, Tier 2","outcome":"not_needed","finding":"the mean of 60 samples of the book''s midpoint is 1.5550000000","working":["A sample is the book in force just before each second ends. Usable: 60. The minimum is 1.","The mean of their midpoints is 1.5550000000."],"figures":{"samples":60},"thresholds":{"samples_needed":1},"evidence":[{"kind":"samples","symbols":["6EU8"],"window":"fixing","start":"2008-06-20T13:58:00.000000000Z","end":"2008-06-20T14:00:00.000000000Z","count":60}],"rests_on":{},"priors":{},"exact":"311/200","roundings":[{"exact":"311/200","tick":"0.0001","price":"1.555","half":null,"prior":null,"of":null}],"price":"1.555","warnings":[]},{"method":"synthetic","tier":3,"title":"the OTC market","rule":"Rule 813.6, Tier 3","outcome":"not_needed","finding":"Tier 3 has no usable OTC quote","working":[],"figures":{},"thresholds":{},"evidence":[],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":[]}]},"approved_by":null,"refused_trades":0,"stray_trades":[]}');
INSERT INTO public.settlements VALUES (2, 'settlement', 'settlement:6B:2008-06-20:6BU8:final:1', '2008-06-21 15:00:00+00', 1214060400000000000, '6B', '6BU8', '2008-09', '2008-06-20', 'final', 1, 'settlement:6B:2008-06-20:6BU8', 1.96, 'override', NULL, 0.0001, 1.96, '2008-06-19', 'own', '2008-06-20 18:59:55+00', 1213988395000000000, '2008-06-20 19:00:00+00', 1213988400000000000, NULL, 0, 0, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'ops', 'The feed was down.', NULL, NULL, NULL, '2008', '[]', '6106aabea151cc35', '["override"]', 'lead', NULL, 0, '[]', '{"type":"settlement","id":"settlement:6B:2008-06-20:6BU8:final:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","symbol":"6BU8","contract_month":"2008-09","trade_date":"2008-06-20","status":"final","revision":1,"price":"1.96","method":"override","tier":null,"tick":"0.0001","prior":"1.96","prior_date":"2008-06-19","prior_source":"own","window_start":"2008-06-20T18:59:55.000000000Z","window_end":"2008-06-20T19:00:00.000000000Z","vwap":null,"trades":0,"volume":0,"midpoint_average":null,"samples":0,"last_quote_ts":null,"synthetic":null,"spot":null,"forward_points":null,"otc_quote_ts":null,"high":null,"low":null,"spread":null,"components":null,"computed_price":null,"computed_method":null,"by":"ops","reason":"The feed was down.","lead_symbol":null,"lead_price":null,"lead_prior":null,"profile":"2008","warnings":[],"settings":"6106aabea151cc35","revision_causes":["override"],"role":"lead","derivation":{"lead_symbol":"6BU8","lead_rule":"front_month","lead_reason":"6BU8 is the front quarterly, and leads until 2008-09-12.","attempts":[{"method":"vwap","tier":1,"title":"the window''s trades","rule":"Rule 813.6, Tier 1","outcome":"not_enough","finding":"the window had no trades, and Tier 1 needs 3","working":["Trades that count: 0. Contracts: 0. The minimum is 3, in trades."],"figures":{"trades":0,"contracts":0},"thresholds":{"trades_needed":3},"evidence":[{"kind":"trades","symbols":["6BU8"],"window":"settlement","start":"2008-06-20T18:59:55.000000000Z","end":"2008-06-20T19:00:00.000000000Z","count":0}],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":["silent_trade_feed"]},{"method":"midpoint","tier":2,"title":"the samples","rule":"Rule 813.6, Tier 2","outcome":"not_enough","finding":"Tier 2 needs 1 sample of a two-sided book, and had none: no quote came","working":["A sample is the book in force just before each second ends. Usable: 0. The minimum is 1."],"figures":{"samples":0},"thresholds":{"samples_needed":1},"evidence":[{"kind":"samples","symbols":["6BU8"],"window":"settlement","start":"2008-06-20T18:59:55.000000000Z","end":"2008-06-20T19:00:00.000000000Z","count":0}],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":[]},{"method":"synthetic","tier":3,"title":"the OTC market","rule":"Rule 813.6, Tier 3","outcome":"not_enough","finding":"Tier 3 has no usable OTC quote","working":[],"figures":{},"thresholds":{},"evidence":[],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":[]}]},"approved_by":null,"refused_trades":0,"stray_trades":[]}');
INSERT INTO public.tops_of_book VALUES (1, 'top_of_book', 'top_of_book:GE:2008-06-20:GEU8_2008-07-11_american_+1P97:5', '2008-06-20 22:00:00+00', 1213999200000000000, 'GE', '2008-06-20', 'GEU8_2008-07-11_american_+1P97', '[{"ratio": 1, "right": "put", "style": "american", "expiry": "2008-07-11", "strike": "97", "underlying": "GEU8"}]', NULL, 0, NULL, 0, '{"type":"top_of_book","id":"top_of_book:GE:2008-06-20:GEU8_2008-07-11_american_+1P97:5","ts":"2008-06-20T22:00:00.000000000Z","root":"GE","trade_date":"2008-06-20","instrument":"GEU8_2008-07-11_american_+1P97","legs":[{"underlying":"GEU8","expiry":"2008-07-11","right":"put","strike":"97","style":"american","ratio":1}],"bid":null,"bid_size":0,"ask":null,"ask_size":0}');
INSERT INTO public.vol_matches VALUES (1, 'vol_match', 'vol_match:GE:2008-06-20:O11-1', '2008-06-20 15:00:11+00', 1213974011000000000, 'GE', '2008-06-20', 'O11-1', 'GEU8_2008-07-11_american_+1P97', '[{"ratio": 1, "right": "put", "style": "american", "expiry": "2008-07-11", "strike": "97", "underlying": "GEU8"}]', 'outright', 'sell', 12, 4, NULL, '{"type":"vol_match","id":"vol_match:GE:2008-06-20:O11-1","ts":"2008-06-20T15:00:11.000000000Z","root":"GE","trade_date":"2008-06-20","trade_id":"O11-1","instrument":"GEU8_2008-07-11_american_+1P97","legs":[{"underlying":"GEU8","expiry":"2008-07-11","right":"put","strike":"97","style":"american","ratio":1}],"strategy":"outright","side":"sell","vol":"12","qty":4,"reverses":null}');
INSERT INTO public.volsettle_version VALUES ('1');
SELECT pg_catalog.setval('public.alerts_seq_seq', 1, true);
SELECT pg_catalog.setval('public.alternate_marks_seq_seq', 1, true);
SELECT pg_catalog.setval('public.dead_letters_seq_seq', 1, true);
SELECT pg_catalog.setval('public.exercise_summaries_seq_seq', 2, true);
SELECT pg_catalog.setval('public.exercises_seq_seq', 2, true);
SELECT pg_catalog.setval('public.hedge_allocations_seq_seq', 1, true);
SELECT pg_catalog.setval('public.listings_seq_seq', 1, true);
SELECT pg_catalog.setval('public.midpoints_seq_seq', 1, true);
SELECT pg_catalog.setval('public.option_settlements_seq_seq', 1, true);
SELECT pg_catalog.setval('public.order_statuses_seq_seq', 1, true);
SELECT pg_catalog.setval('public.premium_legs_seq_seq', 1, true);
SELECT pg_catalog.setval('public.set_aside_seq_seq', 1, true);
SELECT pg_catalog.setval('public.settlements_seq_seq', 2, true);
SELECT pg_catalog.setval('public.tops_of_book_seq_seq', 1, true);
SELECT pg_catalog.setval('public.vol_matches_seq_seq', 1, true);
ALTER TABLE ONLY public.alerts
    ADD CONSTRAINT alerts_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.alternate_marks
    ADD CONSTRAINT alternate_marks_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.dead_letters
    ADD CONSTRAINT dead_letters_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.exercise_summaries
    ADD CONSTRAINT exercise_summaries_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.exercises
    ADD CONSTRAINT exercises_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.hedge_allocations
    ADD CONSTRAINT hedge_allocations_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.listings
    ADD CONSTRAINT listings_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.midpoints
    ADD CONSTRAINT midpoints_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.offsets
    ADD CONSTRAINT offsets_pkey PRIMARY KEY (topic, partition);
ALTER TABLE ONLY public.option_settlements
    ADD CONSTRAINT option_settlements_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.order_statuses
    ADD CONSTRAINT order_statuses_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.premium_legs
    ADD CONSTRAINT premium_legs_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.set_aside
    ADD CONSTRAINT set_aside_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.set_aside
    ADD CONSTRAINT set_aside_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.settlements
    ADD CONSTRAINT settlements_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.tops_of_book
    ADD CONSTRAINT tops_of_book_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.vol_matches
    ADD CONSTRAINT vol_matches_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY public.volsettle_version
    ADD CONSTRAINT volsettle_version_pkc PRIMARY KEY (version_num);
CREATE UNIQUE INDEX alerts_id ON public.alerts USING btree (id);
CREATE INDEX alerts_trade_date ON public.alerts USING btree (trade_date);
CREATE UNIQUE INDEX alternate_marks_id ON public.alternate_marks USING btree (id);
CREATE INDEX alternate_marks_price_id ON public.alternate_marks USING btree (price_id) WHERE (price_id IS NOT NULL);
CREATE INDEX alternate_marks_trade_date ON public.alternate_marks USING btree (trade_date);
CREATE INDEX dead_letters_id ON public.dead_letters USING btree (id);
CREATE INDEX dead_letters_trade_date ON public.dead_letters USING btree (trade_date);
CREATE UNIQUE INDEX exercise_summaries_id ON public.exercise_summaries USING btree (id);
CREATE INDEX exercise_summaries_trade_date ON public.exercise_summaries USING btree (trade_date);
CREATE INDEX exercises_account ON public.exercises USING btree (account, trade_date);
CREATE UNIQUE INDEX exercises_id ON public.exercises USING btree (id);
CREATE INDEX exercises_reverses ON public.exercises USING btree (reverses) WHERE (reverses IS NOT NULL);
CREATE INDEX exercises_trade_date ON public.exercises USING btree (trade_date);
CREATE INDEX hedge_allocations_account ON public.hedge_allocations USING btree (account, trade_date);
CREATE UNIQUE INDEX hedge_allocations_id ON public.hedge_allocations USING btree (id);
CREATE INDEX hedge_allocations_reverses ON public.hedge_allocations USING btree (reverses) WHERE (reverses IS NOT NULL);
CREATE INDEX hedge_allocations_trade_date ON public.hedge_allocations USING btree (trade_date);
CREATE INDEX hedge_allocations_trade_id ON public.hedge_allocations USING btree (trade_id, trade_date);
CREATE UNIQUE INDEX listings_id ON public.listings USING btree (id);
CREATE INDEX listings_trade_date ON public.listings USING btree (trade_date);
CREATE UNIQUE INDEX midpoints_id ON public.midpoints USING btree (id);
CREATE INDEX midpoints_trade_date ON public.midpoints USING btree (trade_date);
CREATE UNIQUE INDEX option_settlements_id ON public.option_settlements USING btree (id);
CREATE INDEX option_settlements_price_id ON public.option_settlements USING btree (price_id) WHERE (price_id IS NOT NULL);
CREATE INDEX option_settlements_trade_date ON public.option_settlements USING btree (trade_date);
CREATE INDEX option_settlements_underlying ON public.option_settlements USING btree (underlying, trade_date);
CREATE UNIQUE INDEX order_statuses_id ON public.order_statuses USING btree (id);
CREATE INDEX order_statuses_trade_date ON public.order_statuses USING btree (trade_date);
CREATE INDEX premium_legs_account ON public.premium_legs USING btree (account, trade_date);
CREATE UNIQUE INDEX premium_legs_id ON public.premium_legs USING btree (id);
CREATE INDEX premium_legs_reverses ON public.premium_legs USING btree (reverses) WHERE (reverses IS NOT NULL);
CREATE INDEX premium_legs_trade_date ON public.premium_legs USING btree (trade_date);
CREATE INDEX premium_legs_trade_id ON public.premium_legs USING btree (trade_id, trade_date);
CREATE INDEX set_aside_trade_date ON public.set_aside USING btree (trade_date);
CREATE UNIQUE INDEX settlements_id ON public.settlements USING btree (id);
CREATE INDEX settlements_price_id ON public.settlements USING btree (price_id) WHERE (price_id IS NOT NULL);
CREATE INDEX settlements_symbol ON public.settlements USING btree (symbol, trade_date);
CREATE INDEX settlements_trade_date ON public.settlements USING btree (trade_date);
CREATE UNIQUE INDEX tops_of_book_id ON public.tops_of_book USING btree (id);
CREATE INDEX tops_of_book_trade_date ON public.tops_of_book USING btree (trade_date);
CREATE UNIQUE INDEX vol_matches_id ON public.vol_matches USING btree (id);
CREATE INDEX vol_matches_reverses ON public.vol_matches USING btree (reverses) WHERE (reverses IS NOT NULL);
CREATE INDEX vol_matches_trade_date ON public.vol_matches USING btree (trade_date);
CREATE INDEX vol_matches_trade_id ON public.vol_matches USING btree (trade_id, trade_date);
