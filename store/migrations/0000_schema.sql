CREATE TABLE "audit_log" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "audit_log_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"create_time" timestamp with time zone DEFAULT now() NOT NULL,
	"caller" text NOT NULL,
	"caller_title" text NOT NULL,
	"method" text NOT NULL,
	"resource" text NOT NULL,
	"code" text NOT NULL,
	"message" text NOT NULL,
	"request" text NOT NULL,
	"request_id" text NOT NULL,
	"peer" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "token" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "token_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"secret_sha256" "bytea" NOT NULL,
	"title" text NOT NULL,
	"role" text NOT NULL,
	"project_ids" text[] NOT NULL,
	"creator" text NOT NULL,
	"create_time" timestamp with time zone DEFAULT now() NOT NULL,
	"expire_time" timestamp with time zone,
	"revoke_time" timestamp with time zone,
	CONSTRAINT "token_secret_sha256_unique" UNIQUE("secret_sha256"),
	CONSTRAINT "token_role" CHECK (role in ('VIEWER', 'DEVELOPER', 'RELEASER', 'ADMIN')),
	CONSTRAINT "token_projects" CHECK ((role = 'ADMIN') = (cardinality(project_ids) = 0))
);
--> statement-breakpoint
CREATE TABLE "export_chunk" (
	"run_id" bigint NOT NULL,
	"attempt" integer NOT NULL,
	"position" integer NOT NULL,
	"content" "bytea" NOT NULL,
	CONSTRAINT "export_chunk_pkey" PRIMARY KEY("run_id","attempt","position")
);
--> statement-breakpoint
CREATE TABLE "export_result" (
	"run_id" bigint NOT NULL,
	"attempt" integer NOT NULL,
	"plan_id" bigint NOT NULL,
	"columns" jsonb NOT NULL,
	"chunk_count" integer NOT NULL,
	"byte_count" bigint NOT NULL,
	"expire_time" timestamp with time zone NOT NULL,
	CONSTRAINT "export_result_pkey" PRIMARY KEY("run_id","attempt")
);
--> statement-breakpoint
CREATE TABLE "data_source" (
	"instance_id" text NOT NULL,
	"id" text NOT NULL,
	"type" text NOT NULL,
	"settings" jsonb NOT NULL,
	"secrets" "bytea" NOT NULL,
	CONSTRAINT "data_source_pkey" PRIMARY KEY("instance_id","id"),
	CONSTRAINT "data_source_type" CHECK (type in ('ADMIN', 'READ_ONLY'))
);
--> statement-breakpoint
CREATE TABLE "database" (
	"id" integer PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "database_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 2147483647 START WITH 1 CACHE 1),
	"instance_id" text NOT NULL,
	"name" text NOT NULL,
	"project_id" text NOT NULL,
	"environment_id" text,
	"missing" boolean DEFAULT false NOT NULL
);
--> statement-breakpoint
CREATE TABLE "instance" (
	"id" text PRIMARY KEY NOT NULL,
	"title" text DEFAULT '' NOT NULL,
	"engine" text NOT NULL,
	"environment_id" text NOT NULL,
	"default_project_id" text NOT NULL,
	"max_connections" integer DEFAULT 0 NOT NULL,
	"engine_version" text DEFAULT '' NOT NULL,
	"sync_time" timestamp with time zone,
	"delete_time" timestamp with time zone,
	"revision" integer DEFAULT 1 NOT NULL
);
--> statement-breakpoint
CREATE TABLE "plan" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "plan_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"project_id" text NOT NULL,
	"title" text NOT NULL,
	"specs" jsonb NOT NULL,
	"checksums" jsonb NOT NULL,
	"failure_limit" integer DEFAULT 0 NOT NULL,
	"creator" text NOT NULL,
	"create_time" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "rollout" (
	"plan_id" bigint PRIMARY KEY NOT NULL,
	"create_time" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "stage" (
	"plan_id" bigint NOT NULL,
	"position" integer NOT NULL,
	"environment_id" text NOT NULL,
	"first_task_id" integer NOT NULL,
	"total" integer NOT NULL,
	"database_count" integer NOT NULL,
	"approver" text,
	"approve_time" timestamp with time zone,
	"pending" integer DEFAULT 0 NOT NULL,
	"available" integer DEFAULT 0 NOT NULL,
	"running" integer DEFAULT 0 NOT NULL,
	"done" integer DEFAULT 0 NOT NULL,
	"failed" integer DEFAULT 0 NOT NULL,
	"canceled" integer DEFAULT 0 NOT NULL,
	"skipped" integer DEFAULT 0 NOT NULL,
	"already_applied" integer DEFAULT 0 NOT NULL,
	"previously_skipped" integer DEFAULT 0 NOT NULL,
	"update_time" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "stage_pkey" PRIMARY KEY("plan_id","position")
);
--> statement-breakpoint
CREATE TABLE "task" (
	"plan_id" bigint NOT NULL,
	"id" integer NOT NULL,
	"stage" integer NOT NULL,
	"database_id" integer NOT NULL,
	"spec" integer NOT NULL,
	"file" integer NOT NULL,
	"type" text NOT NULL,
	"sheet_sha256" "bytea",
	"status" text DEFAULT 'NOT_STARTED' NOT NULL,
	"run_id" bigint,
	"outcome" text,
	"settled" boolean DEFAULT false NOT NULL,
	"skip_reason" text,
	"skipped_by" text,
	"skip_unrecorded" boolean DEFAULT false NOT NULL,
	CONSTRAINT "task_pkey" PRIMARY KEY("plan_id","id"),
	CONSTRAINT "task_type" CHECK (type in ('DATABASE_CREATE', 'DATABASE_MIGRATE', 'DATABASE_EXPORT')),
	CONSTRAINT "task_status" CHECK (status in ('PENDING', 'AVAILABLE', 'RUNNING', 'DONE', 'FAILED', 'CANCELED', 'NOT_STARTED', 'SKIPPED')),
	CONSTRAINT "task_settled" CHECK (settled = (status in ('DONE', 'SKIPPED')))
);
--> statement-breakpoint
CREATE TABLE "project_sheet" (
	"sha256" "bytea" NOT NULL,
	"project_id" text NOT NULL,
	"checksum" "bytea" NOT NULL,
	CONSTRAINT "project_sheet_pkey" PRIMARY KEY("sha256","project_id")
);
--> statement-breakpoint
CREATE TABLE "sheet_blob" (
	"sha256" "bytea" PRIMARY KEY NOT NULL,
	"content" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "schema_blob" (
	"sha256" "bytea" PRIMARY KEY NOT NULL,
	"content" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "schema_snapshot" (
	"database_id" integer PRIMARY KEY NOT NULL,
	"sha256" "bytea" NOT NULL,
	"history_id" bigint NOT NULL,
	"history_writer" text NOT NULL,
	"recorded_by" text NOT NULL,
	"record_time" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "replica" (
	"id" text PRIMARY KEY NOT NULL,
	"expire_time" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "task_run" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "task_run_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"plan_id" bigint NOT NULL,
	"task_id" integer NOT NULL,
	"stage" integer NOT NULL,
	"database_id" integer NOT NULL,
	"instance_id" text NOT NULL,
	"sequential" boolean NOT NULL,
	"staged" boolean NOT NULL,
	"sheet_sha256" "bytea",
	"status" text NOT NULL,
	"gate" text,
	"gate_time" timestamp with time zone DEFAULT now() NOT NULL,
	"resolution" text,
	"creator" text NOT NULL,
	"create_time" timestamp with time zone DEFAULT now() NOT NULL,
	"run_time" timestamp with time zone,
	"start_time" timestamp with time zone,
	"end_time" timestamp with time zone,
	"replica" text,
	"attempt" integer DEFAULT 0 NOT NULL,
	"takeovers" integer DEFAULT 0 NOT NULL,
	"handed_back" boolean DEFAULT false NOT NULL,
	"cancel_requested" boolean DEFAULT false NOT NULL,
	"outcome" text,
	"detail" text DEFAULT '' NOT NULL,
	"failed_statement" jsonb,
	CONSTRAINT "task_run_status" CHECK (status in ('PENDING', 'AVAILABLE', 'RUNNING', 'DONE', 'FAILED', 'CANCELED')),
	CONSTRAINT "task_run_gate" CHECK (gate in ('TIME', 'VERSION_ORDER', 'STAGE_ORDER', 'APPROVAL', 'CAPACITY')),
	CONSTRAINT "task_run_gate_if_pending" CHECK ((gate is not null) = (status = 'PENDING')),
	CONSTRAINT "task_run_outcome" CHECK (outcome in ('APPLIED', 'ALREADY_APPLIED', 'PREVIOUSLY_SKIPPED', 'NOTHING_APPLIED', 'PARTLY_APPLIED', 'UNKNOWN'))
);
--> statement-breakpoint
CREATE TABLE "task_run_log" (
	"run_id" bigint NOT NULL,
	"attempt" integer NOT NULL,
	"entries" jsonb NOT NULL,
	"create_time" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "task_run_log_pkey" PRIMARY KEY("run_id","attempt")
);
--> statement-breakpoint
CREATE TABLE "environment" (
	"id" text PRIMARY KEY NOT NULL,
	"title" text DEFAULT '' NOT NULL,
	"position" integer NOT NULL,
	"requires_approval" boolean DEFAULT false NOT NULL
);
--> statement-breakpoint
CREATE TABLE "project" (
	"id" text PRIMARY KEY NOT NULL,
	"title" text DEFAULT '' NOT NULL,
	"parallel_tasks_per_rollout" integer DEFAULT 0 NOT NULL,
	"lock_timeout_ms" integer DEFAULT 2000 NOT NULL,
	"lock_retries" integer DEFAULT 10 NOT NULL
);
--> statement-breakpoint
CREATE TABLE "workspace" (
	"singleton" boolean PRIMARY KEY DEFAULT true NOT NULL,
	"id" uuid DEFAULT gen_random_uuid() NOT NULL,
	"key_check" "bytea",
	"routines_sha256" "bytea",
	CONSTRAINT "workspace_singleton" CHECK (singleton)
);
--> statement-breakpoint
ALTER TABLE "export_chunk" ADD CONSTRAINT "export_chunk_result_fk" FOREIGN KEY ("run_id","attempt") REFERENCES "public"."export_result"("run_id","attempt") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "export_result" ADD CONSTRAINT "export_result_run_id_task_run_id_fk" FOREIGN KEY ("run_id") REFERENCES "public"."task_run"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "data_source" ADD CONSTRAINT "data_source_instance_id_instance_id_fk" FOREIGN KEY ("instance_id") REFERENCES "public"."instance"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "database" ADD CONSTRAINT "database_instance_id_instance_id_fk" FOREIGN KEY ("instance_id") REFERENCES "public"."instance"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "database" ADD CONSTRAINT "database_project_id_project_id_fk" FOREIGN KEY ("project_id") REFERENCES "public"."project"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "database" ADD CONSTRAINT "database_environment_id_environment_id_fk" FOREIGN KEY ("environment_id") REFERENCES "public"."environment"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "instance" ADD CONSTRAINT "instance_environment_id_environment_id_fk" FOREIGN KEY ("environment_id") REFERENCES "public"."environment"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "instance" ADD CONSTRAINT "instance_default_project_id_project_id_fk" FOREIGN KEY ("default_project_id") REFERENCES "public"."project"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "plan" ADD CONSTRAINT "plan_project_id_project_id_fk" FOREIGN KEY ("project_id") REFERENCES "public"."project"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "rollout" ADD CONSTRAINT "rollout_plan_id_plan_id_fk" FOREIGN KEY ("plan_id") REFERENCES "public"."plan"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "stage" ADD CONSTRAINT "stage_plan_id_rollout_plan_id_fk" FOREIGN KEY ("plan_id") REFERENCES "public"."rollout"("plan_id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "stage" ADD CONSTRAINT "stage_environment_id_environment_id_fk" FOREIGN KEY ("environment_id") REFERENCES "public"."environment"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "task" ADD CONSTRAINT "task_database_id_database_id_fk" FOREIGN KEY ("database_id") REFERENCES "public"."database"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "project_sheet" ADD CONSTRAINT "project_sheet_sha256_sheet_blob_sha256_fk" FOREIGN KEY ("sha256") REFERENCES "public"."sheet_blob"("sha256") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "project_sheet" ADD CONSTRAINT "project_sheet_project_id_project_id_fk" FOREIGN KEY ("project_id") REFERENCES "public"."project"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "schema_snapshot" ADD CONSTRAINT "schema_snapshot_database_id_database_id_fk" FOREIGN KEY ("database_id") REFERENCES "public"."database"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "schema_snapshot" ADD CONSTRAINT "schema_snapshot_sha256_schema_blob_sha256_fk" FOREIGN KEY ("sha256") REFERENCES "public"."schema_blob"("sha256") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "task_run" ADD CONSTRAINT "task_run_sheet_sha256_sheet_blob_sha256_fk" FOREIGN KEY ("sheet_sha256") REFERENCES "public"."sheet_blob"("sha256") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "task_run" ADD CONSTRAINT "task_run_task_fk" FOREIGN KEY ("plan_id","task_id") REFERENCES "public"."task"("plan_id","id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "task_run_log" ADD CONSTRAINT "task_run_log_run_id_task_run_id_fk" FOREIGN KEY ("run_id") REFERENCES "public"."task_run"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "audit_log_by_time" ON "audit_log" USING btree ("create_time");--> statement-breakpoint
CREATE INDEX "audit_log_by_caller" ON "audit_log" USING btree ("caller","id");--> statement-breakpoint
CREATE INDEX "export_result_by_plan" ON "export_result" USING btree ("plan_id");--> statement-breakpoint
CREATE UNIQUE INDEX "data_source_one_admin" ON "data_source" USING btree ("instance_id") WHERE type = 'ADMIN';--> statement-breakpoint
CREATE UNIQUE INDEX "database_by_name" ON "database" USING btree ("instance_id","name");--> statement-breakpoint
CREATE INDEX "database_by_project" ON "database" USING btree ("project_id","instance_id","name");--> statement-breakpoint
CREATE INDEX "plan_by_project" ON "plan" USING btree ("project_id","id");--> statement-breakpoint
CREATE INDEX "task_unsettled" ON "task" USING btree ("database_id","plan_id","id") WHERE not settled and type <> 'DATABASE_EXPORT';--> statement-breakpoint
CREATE INDEX "task_unrecorded_skip" ON "task" USING btree ("database_id") WHERE skip_unrecorded;--> statement-breakpoint
CREATE INDEX "task_run_by_task" ON "task_run" USING btree ("plan_id","task_id","id");--> statement-breakpoint
CREATE INDEX "task_run_active" ON "task_run" USING btree ("status","id") WHERE status in ('PENDING', 'AVAILABLE', 'RUNNING');--> statement-breakpoint
CREATE UNIQUE INDEX "task_run_one_per_task" ON "task_run" USING btree ("plan_id","task_id") WHERE status in ('PENDING', 'AVAILABLE', 'RUNNING', 'DONE');--> statement-breakpoint
CREATE UNIQUE INDEX "task_run_one_per_database" ON "task_run" USING btree ("database_id") WHERE status in ('AVAILABLE', 'RUNNING') and sequential;--> statement-breakpoint
CREATE INDEX "task_run_under_way" ON "task_run" USING btree ("instance_id","status") WHERE status in ('AVAILABLE', 'RUNNING');--> statement-breakpoint
CREATE INDEX "task_run_available" ON "task_run" USING btree ("plan_id","gate_time") WHERE status = 'AVAILABLE';--> statement-breakpoint
CREATE INDEX "task_run_ready" ON "task_run" USING btree ("instance_id","plan_id","database_id") WHERE gate = 'CAPACITY';--> statement-breakpoint
CREATE INDEX "task_run_parked" ON "task_run" USING btree ("plan_id","gate","stage","instance_id") WHERE gate <> 'VERSION_ORDER';--> statement-breakpoint
CREATE INDEX "task_run_timed" ON "task_run" USING btree ("run_time") WHERE gate = 'TIME';