BEGIN TRANSACTION;
CREATE TABLE accepted (
        device, key, id, cpu, memory, storage, duration_s, deadline_ms, waited_ms, service, payload, replay_ends_s, accepted_s, attempt, host, finished_s, reply, PRIMARY KEY (device, id)
    );
INSERT INTO "accepted" VALUES('d','2.1','finished',0.1,0.1,0.0,0.0,1.0,0.0,'',NULL,NULL,0.0,1,'1',0.2,X'7B226964223A2266696E6973686564222C227374617465223A22646F6E65222C22686F7374223A2231227D');
INSERT INTO "accepted" VALUES('d','2.2','running',0.1,0.1,0.0,3.0,1.0,0.0,'','{"x":1}',NULL,0.0,1,'1',NULL,NULL);
INSERT INTO "accepted" VALUES('d','2.3','waiting',0.1,0.1,0.0,1.0,100000.0,0.0,'','null',NULL,0.2,0,NULL,NULL,NULL);
CREATE TABLE admitted (origin, key, id, cpu, memory, storage, duration_s, deadline_ms, waited_ms, service, payload, replay_ends_s, ends_s, finished_s, result, error, PRIMARY KEY (origin, key));
INSERT INTO "admitted" VALUES('1','2.1','finished',0.1,0.1,0.0,0.0,1.0,100.0,'',NULL,NULL,0.1,0.2,NULL,NULL);
INSERT INTO "admitted" VALUES('1','2.2','running',0.1,0.1,0.0,3.0,1.0,100.0,'','{"x":1}',NULL,3.1,NULL,NULL,NULL);
CREATE TABLE owner (cluster, node, folder, round);
INSERT INTO "owner" VALUES('default','1',3144332259269547,0);
CREATE INDEX accepted_by_finish ON accepted (finished_s);
CREATE INDEX admitted_by_finish ON admitted (finished_s);
COMMIT;
PRAGMA user_version = 1;
