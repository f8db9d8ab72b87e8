ALTER TABLE "plan" ADD COLUMN "required_features" text[] DEFAULT '{}' NOT NULL;--> statement-breakpoint
ALTER TABLE "rollout" ADD COLUMN "known_features" text[] DEFAULT '{}' NOT NULL;--> statement-breakpoint
ALTER TABLE "replica" ADD COLUMN "known_features" text[] DEFAULT '{}' NOT NULL;