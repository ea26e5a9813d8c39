BEGIN TRANSACTION;
CREATE TABLE alerts (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	kind TEXT, 
	subject TEXT, 
	value TEXT, 
	"limit" TEXT, 
	detail TEXT, 
	published TEXT, 
	would_be TEXT, 
	trade_date DATE, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "alerts" VALUES(1,'alert','alert:6E:2008-06-18:corrected_reference:WAITS:1','2008-06-18T21:30:00.000000Z',1213824600000000000,'6E','corrected_reference','WAITS','1.54','1.5555','Since it was priced, the prior of 6EU8 was 1.5555 and is 1.54. Its premiums would now be 0.05879 and its hedge 56 at 1.565, against 0.05055 and 51 at 1.5495. To book those, bust it and send it under a new id.','{"underlying_price":"1.5495","rate":"2.8","premiums":["0.05055"],"net_delta":"0.50838523","hedge_qty":51}','{"underlying_price":"1.565","rate":"2.8","premiums":["0.05879"],"net_delta":"0.55520873","hedge_qty":56}','2008-06-18','{"type":"alert","id":"alert:6E:2008-06-18:corrected_reference:WAITS:1","ts":"2008-06-18T21:30:00.000000000Z","root":"6E","kind":"corrected_reference","subject":"WAITS","value":"1.54","limit":"1.5555","detail":"Since it was priced, the prior of 6EU8 was 1.5555 and is 1.54. Its premiums would now be 0.05879 and its hedge 56 at 1.565, against 0.05055 and 51 at 1.5495. To book those, bust it and send it under a new id.","published":{"underlying_price":"1.5495","rate":"2.8","premiums":["0.05055"],"net_delta":"0.50838523","hedge_qty":51},"would_be":{"underlying_price":"1.565","rate":"2.8","premiums":["0.05879"],"net_delta":"0.55520873","hedge_qty":56}}');
CREATE TABLE alternate_marks (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	symbol TEXT, 
	trade_date DATE, 
	status TEXT, 
	revision BIGINT, 
	price_id TEXT, 
	price TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "alternate_marks" VALUES(1,'alternate_mark','alternate_mark:6E:2008-06-17:6EU8:final:0','2008-06-17T21:00:00.000000Z',1213736400000000000,'6E','6EU8','2008-06-17','final',0,'alternate_mark:6E:2008-06-17:6EU8','1.5','{"type":"alternate_mark","id":"alternate_mark:6E:2008-06-17:6EU8:final:0","ts":"2008-06-17T21:00:00.000000000Z","root":"6E","symbol":"6EU8","trade_date":"2008-06-17","status":"final","revision":0,"price":"1.5"}');
CREATE TABLE dead_letters (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	reason TEXT, 
	detail TEXT, 
	source TEXT, 
	raw TEXT, 
	raw_is TEXT, 
	trade_date DATE, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "dead_letters" VALUES(1,'dead_letter','dead_letter:in.jsonl:758:awaiting_reference:6E','2008-06-18T16:00:00.000000Z',1213804800000000000,'6E','awaiting_reference','It cannot be priced without an `official_settlement` of the previous trade date for 6EZ8 and 6EU8. Send that within the trade date and the trade is converted; it need not be sent again.','{"file":"in.jsonl","line":758}','{"type": "vol_trade", "ts": 1213804800000000000, "trade_id": "WAITS", "vol": "12.2", "legs": [{"underlying": "6EZ8", "expiry": "2008-12-05", "right": "call", "strike": "1.55", "style": "european", "ratio": 1}], "aggressor": {"order_id": "A", "account": "TAKER", "side": "sell"}, "resting": [{"order_id": "R1", "account": "MAKER1", "qty": 100}]}','whole','2008-06-18','{"type":"dead_letter","id":"dead_letter:in.jsonl:758:awaiting_reference:6E","ts":"2008-06-18T16:00:00.000000000Z","root":"6E","reason":"awaiting_reference","detail":"It cannot be priced without an `official_settlement` of the previous trade date for 6EZ8 and 6EU8. Send that within the trade date and the trade is converted; it need not be sent again.","source":{"file":"in.jsonl","line":758},"raw":"{\"type\": \"vol_trade\", \"ts\": 1213804800000000000, \"trade_id\": \"WAITS\", \"vol\": \"12.2\", \"legs\": [{\"underlying\": \"6EZ8\", \"expiry\": \"2008-12-05\", \"right\": \"call\", \"strike\": \"1.55\", \"style\": \"european\", \"ratio\": 1}], \"aggressor\": {\"order_id\": \"A\", \"account\": \"TAKER\", \"side\": \"sell\"}, \"resting\": [{\"order_id\": \"R1\", \"account\": \"MAKER1\", \"qty\": 100}]}","raw_is":"whole"}');
CREATE TABLE exercise_summaries (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	underlying TEXT, 
	expiry DATE, 
	"right" TEXT, 
	strike TEXT, 
	style TEXT, 
	round BIGINT, 
	status TEXT, 
	underlying_price TEXT, 
	price_source TEXT, 
	in_the_money BOOLEAN, 
	open_long BIGINT, 
	open_short BIGINT, 
	exercised BIGINT, 
	assigned BIGINT, 
	unassigned BIGINT, 
	seed TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "exercise_summaries" VALUES(1,'expiry','expiry:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:1','2008-06-21T15:00:00.000000Z',1214060400000000000,'6B','2008-06-20','6BU8','2008-06-20','call','1.95','american',1,'exercised','1.96','settlement',1,20,18,20,18,2,'ef5c3a9b1723cc4a97dd4e7aaae56f7c','{"type":"expiry","id":"expiry:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","trade_date":"2008-06-20","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"round":1,"status":"exercised","underlying_price":"1.96","price_source":"settlement","in_the_money":true,"open_long":20,"open_short":18,"exercised":20,"assigned":18,"unassigned":2,"seed":"ef5c3a9b1723cc4a97dd4e7aaae56f7c"}');
INSERT INTO "exercise_summaries" VALUES(2,'early_exercise','early_exercise:6E:2008-06-18:6EU8_2008-06-20_american_1.55_call:1','2008-06-18T19:00:00.000000Z',1213815600000000000,'6E','2008-06-18','6EU8','2008-06-20','call','1.55','american',1,'exercised','1.5553','settlement',NULL,47,15,2,2,0,'ce89941e6e93c3b351ceffdc6f222c28','{"type":"early_exercise","id":"early_exercise:6E:2008-06-18:6EU8_2008-06-20_american_1.55_call:1","ts":"2008-06-18T19:00:00.000000000Z","root":"6E","trade_date":"2008-06-18","option":{"underlying":"6EU8","expiry":"2008-06-20","right":"call","strike":"1.55","style":"american"},"round":1,"status":"exercised","underlying_price":"1.5553","price_source":"settlement","in_the_money":null,"open_long":47,"open_short":15,"exercised":2,"assigned":2,"unassigned":0,"seed":"ce89941e6e93c3b351ceffdc6f222c28"}');
CREATE TABLE exercises (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	account TEXT, 
	underlying TEXT, 
	expiry DATE, 
	"right" TEXT, 
	strike TEXT, 
	style TEXT, 
	qty BIGINT, 
	symbol TEXT, 
	side TEXT, 
	price TEXT, 
	occasion TEXT, 
	round BIGINT, 
	mark_price TEXT, 
	mark_to_market TEXT, 
	seed TEXT, 
	approved_by TEXT, 
	reverses TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "exercises" VALUES(1,'exercise','exercise:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:ACME:1','2008-06-21T15:00:00.000000Z',1214060400000000000,'6B','2008-06-20','ACME','6BU8','2008-06-20','call','1.95','american',20,'6BU8','buy','1.95','expiry',1,'1.96','12500','ef5c3a9b1723cc4a97dd4e7aaae56f7c',NULL,NULL,'{"type":"exercise","id":"exercise:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:ACME:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","trade_date":"2008-06-20","account":"ACME","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"qty":20,"symbol":"6BU8","side":"buy","price":"1.95","occasion":"expiry","round":1,"mark_price":"1.96","mark_to_market":"12500","seed":"ef5c3a9b1723cc4a97dd4e7aaae56f7c","approved_by":null,"reverses":null}');
INSERT INTO "exercises" VALUES(2,'assignment','assignment:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:GAMMA:1','2008-06-21T15:00:00.000000Z',1214060400000000000,'6B','2008-06-20','GAMMA','6BU8','2008-06-20','call','1.95','american',6,'6BU8','sell','1.95','expiry',1,'1.96','-3750','ef5c3a9b1723cc4a97dd4e7aaae56f7c',NULL,NULL,'{"type":"assignment","id":"assignment:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:GAMMA:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","trade_date":"2008-06-20","account":"GAMMA","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"qty":6,"symbol":"6BU8","side":"sell","price":"1.95","occasion":"expiry","round":1,"mark_price":"1.96","mark_to_market":"-3750","seed":"ef5c3a9b1723cc4a97dd4e7aaae56f7c","approved_by":null,"reverses":null}');
CREATE TABLE hedge_allocations (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	trade_id TEXT, 
	order_id TEXT, 
	account TEXT, 
	symbol TEXT, 
	side TEXT, 
	qty BIGINT, 
	price TEXT, 
	net_delta TEXT, 
	order_qty BIGINT, 
	match_qty BIGINT, 
	warnings TEXT, 
	reverses TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "hedge_allocations" VALUES(1,'hedge_allocation','hedge_allocation:GE:2008-06-20:O11-1:O5','2008-06-20T15:00:11.000000Z',1213974011000000000,'GE','2008-06-20','O11-1','O5','FIRM-O5','GEU8','buy',2,'97','-0.49915587',4,4,'[]',NULL,'{"type":"hedge_allocation","id":"hedge_allocation:GE:2008-06-20:O11-1:O5","ts":"2008-06-20T15:00:11.000000000Z","root":"GE","trade_date":"2008-06-20","trade_id":"O11-1","order_id":"O5","account":"FIRM-O5","symbol":"GEU8","side":"buy","qty":2,"price":"97","net_delta":"-0.49915587","order_qty":4,"match_qty":4,"warnings":[],"reverses":null}');
CREATE TABLE listings (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	series TEXT, 
	kind TEXT, 
	contract_month TEXT, 
	mid_curve BIGINT, 
	week BIGINT, 
	underlying TEXT, 
	underlying_month TEXT, 
	last_trade_date DATE, 
	prior TEXT, 
	prior_date DATE, 
	prior_source TEXT, 
	listing_rule TEXT, 
	on_demand BOOLEAN, 
	added TEXT, 
	total BIGINT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "listings" VALUES(1,'listing','listing:GE:2008-06-19:2008-12:1','2008-06-18T22:00:00.000000Z',1213826400000000000,'GE','2008-06-19','2008-12','quarterly','2008-12',0,NULL,'GEZ8','2008-12','2008-12-15','96.505','2008-06-18','own','current',0,'["91","95.125"]',59,'{"type":"listing","id":"listing:GE:2008-06-19:2008-12:1","ts":"2008-06-18T22:00:00.000000000Z","root":"GE","trade_date":"2008-06-19","series":"2008-12","kind":"quarterly","contract_month":"2008-12","mid_curve":0,"week":null,"underlying":"GEZ8","underlying_month":"2008-12","last_trade_date":"2008-12-15","prior":"96.505","prior_date":"2008-06-18","prior_source":"own","listing_rule":"current","on_demand":false,"added":["91","95.125"],"total":59}');
CREATE TABLE midpoints (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	symbol TEXT, 
	bid TEXT, 
	ask TEXT, 
	mid TEXT, 
	mean_30s TEXT, 
	trade_date DATE, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "midpoints" VALUES(1,'midpoint','midpoint:6E:2008-06-20:6EU8:1213988400','2008-06-20T19:00:00.000000Z',1213988400000000000,'6E','6EU8','1.5548','1.5551','1.55495','1.5550016667','2008-06-20','{"type":"midpoint","id":"midpoint:6E:2008-06-20:6EU8:1213988400","ts":"2008-06-20T19:00:00.000000000Z","root":"6E","symbol":"6EU8","bid":"1.5548","ask":"1.5551","mid":"1.55495","mean_30s":"1.5550016667"}');
CREATE TABLE offsets (
	topic TEXT NOT NULL, 
	partition INTEGER NOT NULL, 
	topic_id TEXT, 
	next_offset BIGINT NOT NULL, 
	PRIMARY KEY (topic, partition)
);
INSERT INTO "offsets" VALUES('volsettle.settlements',0,'a topic id',12);
CREATE TABLE option_settlements (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	underlying TEXT, 
	expiry DATE, 
	"right" TEXT, 
	strike TEXT, 
	style TEXT, 
	trade_date DATE, 
	status TEXT, 
	revision BIGINT, 
	price_id TEXT, 
	price TEXT, 
	delta TEXT, 
	model TEXT, 
	vol TEXT, 
	vol_source TEXT, 
	underlying_price TEXT, 
	rate TEXT, 
	days BIGINT, 
	profile TEXT, 
	warnings TEXT, 
	settings TEXT, 
	revision_causes TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "option_settlements" VALUES(1,'option_settlement','option_settlement:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:final:0','2008-06-21T15:00:00.000000Z',1214060400000000000,'6B','6BU8','2008-06-20','call','1.95','american','2008-06-20','final',0,'option_settlement:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call','0.01',NULL,'intrinsic',NULL,NULL,'1.96',NULL,0,'2008','[]','6106aabea151cc35','[]','{"type":"option_settlement","id":"option_settlement:6B:2008-06-20:6BU8_2008-06-20_american_1.95_call:final:0","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","option":{"underlying":"6BU8","expiry":"2008-06-20","right":"call","strike":"1.95","style":"american"},"trade_date":"2008-06-20","status":"final","revision":0,"price":"0.01","delta":null,"model":"intrinsic","vol":null,"vol_source":null,"underlying_price":"1.96","rate":null,"days":0,"profile":"2008","warnings":[],"settings":"6106aabea151cc35","revision_causes":[]}');
CREATE TABLE order_statuses (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	order_id TEXT, 
	instrument TEXT, 
	side TEXT, 
	vol TEXT, 
	qty BIGINT, 
	filled BIGINT, 
	remaining BIGINT, 
	status TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "order_statuses" VALUES(1,'order_status','order_status:GE:2008-06-20:O11:expired:4','2008-06-20T22:00:00.000000Z',1213999200000000000,'GE','2008-06-20','O11','GEU8_2008-07-11_american_+1P97','sell','12',6,4,0,'expired','{"type":"order_status","id":"order_status:GE:2008-06-20:O11:expired:4","ts":"2008-06-20T22:00:00.000000000Z","root":"GE","trade_date":"2008-06-20","order_id":"O11","instrument":"GEU8_2008-07-11_american_+1P97","side":"sell","vol":"12","qty":6,"filled":4,"remaining":0,"status":"expired"}');
CREATE TABLE premium_legs (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	trade_id TEXT, 
	order_id TEXT, 
	account TEXT, 
	leg BIGINT, 
	side TEXT, 
	qty BIGINT, 
	underlying TEXT, 
	expiry DATE, 
	"right" TEXT, 
	strike TEXT, 
	style TEXT, 
	ratio BIGINT, 
	strategy TEXT, 
	vol TEXT, 
	premium TEXT, 
	premium_usd TEXT, 
	delta TEXT, 
	model TEXT, 
	underlying_price TEXT, 
	underlying_tier BIGINT, 
	basis_symbol TEXT, 
	quote_ts TEXT, 
	quote_ts_ns BIGINT, 
	basis_bid TEXT, 
	basis_bid_size BIGINT, 
	basis_ask TEXT, 
	basis_ask_size BIGINT, 
	basis_prior TEXT, 
	underlying_prior TEXT, 
	prior_date DATE, 
	prior_source TEXT, 
	rate TEXT, 
	rate_source TEXT, 
	rate_date DATE, 
	days BIGINT, 
	profile TEXT, 
	warnings TEXT, 
	fill TEXT, 
	reverses TEXT, 
	settings TEXT, 
	supplied_by TEXT, 
	supplied_reason TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "premium_legs" VALUES(1,'premium_leg','premium_leg:6E:2008-06-20:V1:R2:1:bust','2008-06-20T20:00:00.000000Z',1213992000000000000,'6E','2008-06-20','V1','R2','MAKER2',1,'sell',4,'6EU8','2008-07-03','put','1.555','american',1,'straddle','12.2','0.01427','1783.75','-0.49498443','whaley','1.555',1,'6EU8','2008-06-20T13:59:00.000000Z',1213970340000000000,'1.5549',5,'1.5551',5,NULL,NULL,NULL,NULL,'2.7','GEU8','2008-06-17',13,'2008','["stale_book"]',NULL,'premium_leg:6E:2008-06-20:V1:R2:1','1339d224df44b9f3',NULL,NULL,'{"type":"premium_leg","id":"premium_leg:6E:2008-06-20:V1:R2:1:bust","ts":"2008-06-20T20:00:00.000000000Z","root":"6E","trade_date":"2008-06-20","trade_id":"V1","order_id":"R2","account":"MAKER2","leg":1,"side":"sell","qty":4,"underlying":"6EU8","expiry":"2008-07-03","right":"put","strike":"1.555","style":"american","ratio":1,"strategy":"straddle","vol":"12.2","premium":"0.01427","premium_usd":"1783.75","delta":"-0.49498443","model":"whaley","underlying_price":"1.555","underlying_tier":1,"basis_symbol":"6EU8","quote_ts":"2008-06-20T13:59:00.000000000Z","basis_bid":"1.5549","basis_bid_size":5,"basis_ask":"1.5551","basis_ask_size":5,"basis_prior":null,"underlying_prior":null,"prior_date":null,"prior_source":null,"rate":"2.7","rate_source":"GEU8","rate_date":"2008-06-17","days":13,"profile":"2008","warnings":["stale_book"],"fill":null,"reverses":"premium_leg:6E:2008-06-20:V1:R2:1","settings":"1339d224df44b9f3","supplied_by":null,"supplied_reason":null}');
CREATE TABLE set_aside (
	seq INTEGER NOT NULL, 
	reason TEXT, 
	type TEXT, 
	id TEXT, 
	root TEXT, 
	trade_date DATE, 
	digest TEXT NOT NULL, 
	record BLOB NOT NULL, 
	PRIMARY KEY (seq), 
	UNIQUE (digest)
);
INSERT INTO "set_aside" VALUES(1,'unreadable',NULL,NULL,NULL,NULL,'a25d8313883514799f0d261beeeec8c1',X'736574206173696465');
CREATE TABLE settlements (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	symbol TEXT, 
	contract_month TEXT, 
	trade_date DATE, 
	status TEXT, 
	revision BIGINT, 
	price_id TEXT, 
	price TEXT, 
	method TEXT, 
	tier BIGINT, 
	tick TEXT, 
	prior TEXT, 
	prior_date DATE, 
	prior_source TEXT, 
	window_start TEXT, 
	window_start_ns BIGINT, 
	window_end TEXT, 
	window_end_ns BIGINT, 
	vwap TEXT, 
	trades BIGINT, 
	volume BIGINT, 
	midpoint_average TEXT, 
	samples BIGINT, 
	last_quote_ts TEXT, 
	last_quote_ts_ns BIGINT, 
	synthetic TEXT, 
	spot TEXT, 
	forward_points TEXT, 
	otc_quote_ts TEXT, 
	otc_quote_ts_ns BIGINT, 
	high TEXT, 
	low TEXT, 
	spread TEXT, 
	components TEXT, 
	computed_price TEXT, 
	computed_method TEXT, 
	"by" TEXT, 
	reason TEXT, 
	lead_symbol TEXT, 
	lead_price TEXT, 
	lead_prior TEXT, 
	profile TEXT, 
	warnings TEXT, 
	settings TEXT, 
	revision_causes TEXT, 
	role TEXT, 
	approved_by TEXT, 
	refused_trades BIGINT, 
	stray_trades TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "settlements" VALUES(1,'fixing','fixing:6E:2008-06-20:6EU8:final:0','2008-06-20T14:00:00.000000Z',1213970400000000000,'6E','6EU8','2008-09','2008-06-20','final',0,'fixing:6E:2008-06-20:6EU8','1.5551','vwap',1,'0.0001','1.5552','2008-06-19','own','2008-06-20T13:58:00.000000Z',1213970280000000000,'2008-06-20T14:00:00.000000Z',1213970400000000000,'1.5551000000',1,1,'1.5550000000',60,'2008-06-20T13:59:00.000000Z',1213970340000000000,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'2008','[]','1339d224df44b9f3','[]','lead',NULL,0,'[]','{"type":"fixing","id":"fixing:6E:2008-06-20:6EU8:final:0","ts":"2008-06-20T14:00:00.000000000Z","root":"6E","symbol":"6EU8","contract_month":"2008-09","trade_date":"2008-06-20","status":"final","revision":0,"price":"1.5551","method":"vwap","tier":1,"tick":"0.0001","prior":"1.5552","prior_date":"2008-06-19","prior_source":"own","window_start":"2008-06-20T13:58:00.000000000Z","window_end":"2008-06-20T14:00:00.000000000Z","vwap":"1.5551000000","trades":1,"volume":1,"midpoint_average":"1.5550000000","samples":60,"last_quote_ts":"2008-06-20T13:59:00.000000000Z","synthetic":null,"spot":null,"forward_points":null,"otc_quote_ts":null,"high":null,"low":null,"spread":null,"components":null,"computed_price":null,"computed_method":null,"by":null,"reason":null,"lead_symbol":null,"lead_price":null,"lead_prior":null,"profile":"2008","warnings":[],"settings":"1339d224df44b9f3","revision_causes":[],"role":"lead","derivation":{"lead_symbol":"6EU8","lead_rule":"front_month","lead_reason":"6EU8 is the front quarterly, and leads until 2008-09-12.","attempts":[{"method":"vwap","tier":1,"title":"the window''s trades","rule":"Rule 813.6, Tier 1","outcome":"decided","finding":"the volume-weighted average of 1 contract is 1.5551000000","working":["Trades that count: 1. Contracts: 1. The minimum is 1, in trades.","VWAP = 1.5551 ÷ 1 = 1.5551000000."],"figures":{"trades":1,"contracts":1},"thresholds":{"trades_needed":1},"evidence":[{"kind":"trades","symbols":["6EU8"],"window":"fixing","start":"2008-06-20T13:58:00.000000000Z","end":"2008-06-20T14:00:00.000000000Z","count":1}],"rests_on":{},"priors":{},"exact":"15551/10000","roundings":[{"exact":"15551/10000","tick":"0.0001","price":"1.5551","half":null,"prior":null,"of":null}],"price":"1.5551","warnings":[]},{"method":"midpoint","tier":2,"title":"the samples","rule":"Rule 813.6, Tier 2","outcome":"not_needed","finding":"the mean of 60 samples of the book''s midpoint is 1.5550000000","working":["A sample is the book in force just before each second ends. Usable: 60. The minimum is 1.","The mean of their midpoints is 1.5550000000."],"figures":{"samples":60},"thresholds":{"samples_needed":1},"evidence":[{"kind":"samples","symbols":["6EU8"],"window":"fixing","start":"2008-06-20T13:58:00.000000000Z","end":"2008-06-20T14:00:00.000000000Z","count":60}],"rests_on":{},"priors":{},"exact":"311/200","roundings":[{"exact":"311/200","tick":"0.0001","price":"1.555","half":null,"prior":null,"of":null}],"price":"1.555","warnings":[]},{"method":"synthetic","tier":3,"title":"the OTC market","rule":"Rule 813.6, Tier 3","outcome":"not_needed","finding":"Tier 3 has no usable OTC quote","working":[],"figures":{},"thresholds":{},"evidence":[],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":[]}]},"approved_by":null,"refused_trades":0,"stray_trades":[]}');
INSERT INTO "settlements" VALUES(2,'settlement','settlement:6B:2008-06-20:6BU8:final:1','2008-06-21T15:00:00.000000Z',1214060400000000000,'6B','6BU8','2008-09','2008-06-20','final',1,'settlement:6B:2008-06-20:6BU8','1.96','override',NULL,'0.0001','1.96','2008-06-19','own','2008-06-20T18:59:55.000000Z',1213988395000000000,'2008-06-20T19:00:00.000000Z',1213988400000000000,NULL,0,0,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'ops','The feed was down.',NULL,NULL,NULL,'2008','[]','6106aabea151cc35','["override"]','lead',NULL,0,'[]','{"type":"settlement","id":"settlement:6B:2008-06-20:6BU8:final:1","ts":"2008-06-21T15:00:00.000000000Z","root":"6B","symbol":"6BU8","contract_month":"2008-09","trade_date":"2008-06-20","status":"final","revision":1,"price":"1.96","method":"override","tier":null,"tick":"0.0001","prior":"1.96","prior_date":"2008-06-19","prior_source":"own","window_start":"2008-06-20T18:59:55.000000000Z","window_end":"2008-06-20T19:00:00.000000000Z","vwap":null,"trades":0,"volume":0,"midpoint_average":null,"samples":0,"last_quote_ts":null,"synthetic":null,"spot":null,"forward_points":null,"otc_quote_ts":null,"high":null,"low":null,"spread":null,"components":null,"computed_price":null,"computed_method":null,"by":"ops","reason":"The feed was down.","lead_symbol":null,"lead_price":null,"lead_prior":null,"profile":"2008","warnings":[],"settings":"6106aabea151cc35","revision_causes":["override"],"role":"lead","derivation":{"lead_symbol":"6BU8","lead_rule":"front_month","lead_reason":"6BU8 is the front quarterly, and leads until 2008-09-12.","attempts":[{"method":"vwap","tier":1,"title":"the window''s trades","rule":"Rule 813.6, Tier 1","outcome":"not_enough","finding":"the window had no trades, and Tier 1 needs 3","working":["Trades that count: 0. Contracts: 0. The minimum is 3, in trades."],"figures":{"trades":0,"contracts":0},"thresholds":{"trades_needed":3},"evidence":[{"kind":"trades","symbols":["6BU8"],"window":"settlement","start":"2008-06-20T18:59:55.000000000Z","end":"2008-06-20T19:00:00.000000000Z","count":0}],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":["silent_trade_feed"]},{"method":"midpoint","tier":2,"title":"the samples","rule":"Rule 813.6, Tier 2","outcome":"not_enough","finding":"Tier 2 needs 1 sample of a two-sided book, and had none: no quote came","working":["A sample is the book in force just before each second ends. Usable: 0. The minimum is 1."],"figures":{"samples":0},"thresholds":{"samples_needed":1},"evidence":[{"kind":"samples","symbols":["6BU8"],"window":"settlement","start":"2008-06-20T18:59:55.000000000Z","end":"2008-06-20T19:00:00.000000000Z","count":0}],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":[]},{"method":"synthetic","tier":3,"title":"the OTC market","rule":"Rule 813.6, Tier 3","outcome":"not_enough","finding":"Tier 3 has no usable OTC quote","working":[],"figures":{},"thresholds":{},"evidence":[],"rests_on":{},"priors":{},"exact":null,"roundings":[],"price":null,"warnings":[]}]},"approved_by":null,"refused_trades":0,"stray_trades":[]}');
CREATE TABLE tops_of_book (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	instrument TEXT, 
	legs TEXT, 
	bid TEXT, 
	bid_size BIGINT, 
	ask TEXT, 
	ask_size BIGINT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "tops_of_book" VALUES(1,'top_of_book','top_of_book:GE:2008-06-20:GEU8_2008-07-11_american_+1P97:5','2008-06-20T22:00:00.000000Z',1213999200000000000,'GE','2008-06-20','GEU8_2008-07-11_american_+1P97','[{"underlying":"GEU8","expiry":"2008-07-11","right":"put","strike":"97","style":"american","ratio":1}]',NULL,0,NULL,0,'{"type":"top_of_book","id":"top_of_book:GE:2008-06-20:GEU8_2008-07-11_american_+1P97:5","ts":"2008-06-20T22:00:00.000000000Z","root":"GE","trade_date":"2008-06-20","instrument":"GEU8_2008-07-11_american_+1P97","legs":[{"underlying":"GEU8","expiry":"2008-07-11","right":"put","strike":"97","style":"american","ratio":1}],"bid":null,"bid_size":0,"ask":null,"ask_size":0}');
CREATE TABLE vol_matches (
	seq INTEGER NOT NULL, 
	type TEXT, 
	id TEXT NOT NULL, 
	ts TEXT, 
	ts_ns BIGINT, 
	root TEXT, 
	trade_date DATE, 
	trade_id TEXT, 
	instrument TEXT, 
	legs TEXT, 
	strategy TEXT, 
	side TEXT, 
	vol TEXT, 
	qty BIGINT, 
	reverses TEXT, 
	record TEXT NOT NULL, 
	PRIMARY KEY (seq)
);
INSERT INTO "vol_matches" VALUES(1,'vol_match','vol_match:GE:2008-06-20:O11-1','2008-06-20T15:00:11.000000Z',1213974011000000000,'GE','2008-06-20','O11-1','GEU8_2008-07-11_american_+1P97','[{"underlying":"GEU8","expiry":"2008-07-11","right":"put","strike":"97","style":"american","ratio":1}]','outright','sell','12',4,NULL,'{"type":"vol_match","id":"vol_match:GE:2008-06-20:O11-1","ts":"2008-06-20T15:00:11.000000000Z","root":"GE","trade_date":"2008-06-20","trade_id":"O11-1","instrument":"GEU8_2008-07-11_american_+1P97","legs":[{"underlying":"GEU8","expiry":"2008-07-11","right":"put","strike":"97","style":"american","ratio":1}],"strategy":"outright","side":"sell","vol":"12","qty":4,"reverses":null}');
CREATE TABLE volsettle_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT volsettle_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "volsettle_version" VALUES('1');
CREATE UNIQUE INDEX settlements_id ON settlements (id);
CREATE INDEX settlements_trade_date ON settlements (trade_date);
CREATE INDEX settlements_symbol ON settlements (symbol, trade_date);
CREATE INDEX settlements_price_id ON settlements (price_id) WHERE price_id IS NOT NULL;
CREATE UNIQUE INDEX option_settlements_id ON option_settlements (id);
CREATE INDEX option_settlements_trade_date ON option_settlements (trade_date);
CREATE INDEX option_settlements_underlying ON option_settlements (underlying, trade_date);
CREATE INDEX option_settlements_price_id ON option_settlements (price_id) WHERE price_id IS NOT NULL;
CREATE UNIQUE INDEX alternate_marks_id ON alternate_marks (id);
CREATE INDEX alternate_marks_trade_date ON alternate_marks (trade_date);
CREATE INDEX alternate_marks_price_id ON alternate_marks (price_id) WHERE price_id IS NOT NULL;
CREATE UNIQUE INDEX premium_legs_id ON premium_legs (id);
CREATE INDEX premium_legs_trade_date ON premium_legs (trade_date);
CREATE INDEX premium_legs_account ON premium_legs (account, trade_date);
CREATE INDEX premium_legs_trade_id ON premium_legs (trade_id, trade_date);
CREATE INDEX premium_legs_reverses ON premium_legs (reverses) WHERE reverses IS NOT NULL;
CREATE UNIQUE INDEX hedge_allocations_id ON hedge_allocations (id);
CREATE INDEX hedge_allocations_trade_date ON hedge_allocations (trade_date);
CREATE INDEX hedge_allocations_account ON hedge_allocations (account, trade_date);
CREATE INDEX hedge_allocations_trade_id ON hedge_allocations (trade_id, trade_date);
CREATE INDEX hedge_allocations_reverses ON hedge_allocations (reverses) WHERE reverses IS NOT NULL;
CREATE UNIQUE INDEX exercises_id ON exercises (id);
CREATE INDEX exercises_trade_date ON exercises (trade_date);
CREATE INDEX exercises_account ON exercises (account, trade_date);
CREATE INDEX exercises_reverses ON exercises (reverses) WHERE reverses IS NOT NULL;
CREATE UNIQUE INDEX exercise_summaries_id ON exercise_summaries (id);
CREATE INDEX exercise_summaries_trade_date ON exercise_summaries (trade_date);
CREATE UNIQUE INDEX order_statuses_id ON order_statuses (id);
CREATE INDEX order_statuses_trade_date ON order_statuses (trade_date);
CREATE UNIQUE INDEX tops_of_book_id ON tops_of_book (id);
CREATE INDEX tops_of_book_trade_date ON tops_of_book (trade_date);
CREATE UNIQUE INDEX vol_matches_id ON vol_matches (id);
CREATE INDEX vol_matches_trade_date ON vol_matches (trade_date);
CREATE INDEX vol_matches_trade_id ON vol_matches (trade_id, trade_date);
CREATE INDEX vol_matches_reverses ON vol_matches (reverses) WHERE reverses IS NOT NULL;
CREATE UNIQUE INDEX listings_id ON listings (id);
CREATE INDEX listings_trade_date ON listings (trade_date);
CREATE UNIQUE INDEX alerts_id ON alerts (id);
CREATE INDEX alerts_trade_date ON alerts (trade_date);
CREATE INDEX dead_letters_id ON dead_letters (id);
CREATE INDEX dead_letters_trade_date ON dead_letters (trade_date);
CREATE UNIQUE INDEX midpoints_id ON midpoints (id);
CREATE INDEX midpoints_trade_date ON midpoints (trade_date);
CREATE INDEX set_aside_trade_date ON set_aside (trade_date);
CREATE VIEW standing_settlements AS SELECT this.* FROM settlements AS this WHERE this.type = 'settlement' AND this.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM settlements AS later
        WHERE later.price_id = this.price_id AND (later.revision, later.seq) > (this.revision, this.seq)) AND (this.symbol IS NOT NULL OR NOT EXISTS (
        SELECT 1 FROM settlements AS other
        WHERE other.trade_date = this.trade_date AND other.root = this.root AND other.type = this.type
        AND other.symbol IS NOT NULL AND coalesce(other.role, '') NOT IN ('expiring', 'derived')
        AND coalesce(other.method, '') <> 'final_price' AND other.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM settlements AS later
        WHERE later.price_id = other.price_id AND (later.revision, later.seq) > (other.revision, other.seq))));
CREATE VIEW standing_fixings AS SELECT this.* FROM settlements AS this WHERE this.type = 'fixing' AND this.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM settlements AS later
        WHERE later.price_id = this.price_id AND (later.revision, later.seq) > (this.revision, this.seq)) AND (this.symbol IS NOT NULL OR NOT EXISTS (
        SELECT 1 FROM settlements AS other
        WHERE other.trade_date = this.trade_date AND other.root = this.root AND other.type = this.type
        AND other.symbol IS NOT NULL AND coalesce(other.role, '') NOT IN ('expiring', 'derived')
        AND coalesce(other.method, '') <> 'final_price' AND other.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM settlements AS later
        WHERE later.price_id = other.price_id AND (later.revision, later.seq) > (other.revision, other.seq))));
CREATE VIEW standing_option_settlements AS SELECT this.* FROM option_settlements AS this WHERE this.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM option_settlements AS later
        WHERE later.price_id = this.price_id AND (later.revision, later.seq) > (this.revision, this.seq));
CREATE VIEW standing_alternate_marks AS SELECT this.* FROM alternate_marks AS this WHERE this.price_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM alternate_marks AS later
        WHERE later.price_id = this.price_id AND (later.revision, later.seq) > (this.revision, this.seq));
CREATE VIEW standing_premium_legs AS SELECT this.* FROM premium_legs AS this WHERE this.reverses IS NULL AND NOT EXISTS (SELECT 1 FROM premium_legs AS later WHERE later.reverses = this.id);
CREATE VIEW standing_hedge_allocations AS SELECT this.* FROM hedge_allocations AS this WHERE this.reverses IS NULL AND NOT EXISTS (SELECT 1 FROM hedge_allocations AS later WHERE later.reverses = this.id);
CREATE VIEW standing_exercises AS SELECT this.* FROM exercises AS this WHERE this.reverses IS NULL AND NOT EXISTS (SELECT 1 FROM exercises AS later WHERE later.reverses = this.id);
CREATE VIEW standing_vol_matches AS SELECT this.* FROM vol_matches AS this WHERE this.reverses IS NULL AND NOT EXISTS (SELECT 1 FROM vol_matches AS later WHERE later.reverses = this.id);
COMMIT;
