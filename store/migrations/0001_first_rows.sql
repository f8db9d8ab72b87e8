INSERT INTO "workspace" DEFAULT VALUES;
--> statement-breakpoint
INSERT INTO "project" ("id", "title") VALUES ('default', 'Default');
--> statement-breakpoint
INSERT INTO "environment" ("id", "title", "position") VALUES ('test', 'Test', 100), ('prod', 'Production', 200);
